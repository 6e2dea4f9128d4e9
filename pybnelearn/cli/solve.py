"""`pybnelearn solve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pybnelearn.cli import options
from pybnelearn.cli.output import INTERRUPTED, NOT_MET, show_json, show_rows, tell
from pybnelearn.errors import InputError, located

if TYPE_CHECKING:
    from pybnelearn.api.solution import Solution


def solve(
    game: options.GameSource,
    method: options.MethodName = "auto",
    option: options.MethodOptions = None,
    overrides: options.Overrides = None,
    seed: options.Seed = 0,
    device: options.Device = "cpu",
    tolerance: options.Tolerance = None,
    steps: options.Steps = None,
    time_limit: options.TimeLimit = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Save the solution and its plot here. Else nothing is written."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Find an equilibrium of a game, and verify it."""
    if resume and force:
        raise InputError("--resume goes on with a run, and --force overwrites it. Give only one.")
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with.")

    with options.out_folder(out) as folder:
        from pybnelearn.api.checkpoints import save_run, solve_in
        from pybnelearn.api.job import Job
        from pybnelearn.api.loop import Loop
        from pybnelearn.api.methods import as_method, with_options
        from pybnelearn.files.results import PICTURE

        played, settings = options.read_game(game, overrides), options.parse_pairs("--option", option)
        with located("--method"):
            solver = as_method(method)
        with located("--option"):
            solver = with_options(solver, settings)
        with options.as_flags():
            job = Job.checked(
                played,
                solver,
                seed=seed,
                device=device,
                tolerance=tolerance,
                steps=steps,
                time_limit=time_limit,
            )
        if folder is None:
            solution = Loop(job, progress=True).run()
            _show(solution, json)
        else:
            solution = solve_in(folder, job, resume=resume, force=force, progress=True)
            try:
                save_run(folder, solution)
            finally:  # Neither a full disk nor a closed pipe loses the result.
                _show(solution, json)
            tell(f"Saved in {folder}, with a plot in {folder / PICTURE}")
    if solution.status == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if tolerance is not None and solution.status != "converged":
        raise typer.Exit(NOT_MET)


def _show(solution: "Solution", json: bool) -> None:
    from pybnelearn.api.advice import LOOSE_BIDS
    from pybnelearn.verification.report import report_data, report_rows

    if json:
        names = ("status", "tolerance", "method", "steps", "seconds", "message")
        show_json(
            report_data(solution.report, gains=False) | {name: getattr(solution, name) for name in names}
        )
    else:
        solver = solution.details.get("solver", solution.method)
        method = solution.method if solver == solution.method else f"{solution.method} ({solver})"
        facts = [("status", solution.status), ("method", method), ("steps", f"{solution.steps:,}")]
        remarks = [("remark", str(solution.details["remark"]))] if "remark" in solution.details else []
        show_rows([*facts, ("seconds", f"{solution.seconds:.2f}"), *report_rows(solution.report), *remarks])
    if solution.status != "converged" or LOOSE_BIDS in solution.message:
        tell(solution.message)
