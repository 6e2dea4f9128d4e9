"""What a run reached, and what to try if that is not enough."""

from collections.abc import Sequence

from pybnelearn.api.job import Job
from pybnelearn.api.judge import Verified
from pybnelearn.solvers.base import Solver


def explain(job: Job, status: str, chosen: Verified, steps: int, troubles: Sequence[str]) -> str:
    """A solution's message. `troubles` are its solvers' own words."""
    epsilon = chosen.report.epsilon
    side = "within" if epsilon <= job.tolerance else "above"
    reached = f"epsilon is {epsilon:.3g}, {side} the tolerance of {job.tolerance:.3g}."
    taken = f"{steps:,} step{'' if steps == 1 else 's'}"
    if status == "converged":
        return f"Converged in {taken}: {reached}"
    rough = ["There was time only for a rough verification."] if chosen.rough else []
    if side == "within" and not chosen.resolves(job.tolerance):
        rough.append(f"But its error of {chosen.report.epsilon_error:.2g} is too large to be sure of that.")
    opening, advice = {
        "step-limit": ("Stopped at the limit of", "Allow more steps"),
        "time-limit": ("Ran out of time after", "Allow more time"),
        "stalled": ("Stopped improving after", "Allow a larger tolerance"),
        "interrupted": ("Interrupted after", None),
    }[status]
    other = '"auto"' if isinstance(job.method, Solver) else "a named method from these strategies"
    closing = [f"{advice}, or try {other}."] if advice else []
    return " ".join([f"{opening} {taken}: {reached}", *rough, *dict.fromkeys(troubles), *closing])
