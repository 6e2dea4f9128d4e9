"""Why does climbing the utility slow down as bidders are added, and does momentum cure it?

In first price, n bidders with uniform values all bid w·v + c, and the equilibrium is w = (n − 1)/n, c = 0. Low types
almost never win, so the utility hardly tells w from c, and gradient ascent needs about n² steps for each digit.
Nesterov's momentum needs about n. Following the distance from the best response, or from a Newton step toward it,
needs the same few steps whatever n is (Huang, Chen, Wang, Gao, Gao, Ding and Wang, 2025).
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

STEPS, RATES = 150, np.geomspace(0.02, 2, 21)[:, None]
nodes, weights = np.polynomial.legendre.leggauss(32)
VALUES, CHANCES = (nodes + 1) / 2, weights / 2


def slopes(n, w, c):
    """The first two derivatives of each type's utility (v − b)·((b − c)/w)ⁿ⁻¹ at its own bid b."""
    margin, density = (1 - w) * VALUES - c, (n - 1) * VALUES ** (n - 2) / w
    return margin * density - VALUES ** (n - 1), (margin * (n - 2) / (w * VALUES) - 2) * density


def utility_gradient(n, w, c):
    return slopes(n, w, c)[0]


def best_response(n, w, c):
    return ((n - 1) * VALUES + c) / n - (w * VALUES + c)


def approx_best_response(n, w, c):
    """Newton's step where the utility is concave, and else the gradient."""
    first, second = slopes(n, w, c)
    return first / np.where(second < 0, -second, 1)


def gradient(pull, n, parameters):
    """The pull on each type's bid, carried back to `[..., 2]` parameters (w, c)."""
    return pull(n, parameters[..., :1], parameters[..., 1:]) * CHANCES @ np.vander(VALUES, 2)


def learn(pull, n, momentum):
    """The path of projected ascent less the equilibrium, `[steps, 2]`, at the learning rate that ends nearest."""
    equilibrium = np.array([(n - 1) / n, 0])
    path = [np.tile(equilibrium + np.array([-1, 1]) / (2 * n), (len(RATES), 1))] * 2
    with np.errstate(all="ignore"):  # The largest rates diverge.
        for step in range(STEPS):
            ahead = path[-1] + momentum * step / (step + 3) * (path[-1] - path[-2])
            path.append((ahead + RATES * gradient(pull, n, ahead)).clip(min=0))
    errors = np.array(path[1:]) - equilibrium
    return errors[:, np.nanargmin(np.hypot(*errors[-10:].T).max(1))]


METHODS = {
    "utility gradient": (utility_gradient, False),
    "with Nesterov's momentum": (utility_gradient, True),
    "best response": (best_response, False),
    "approximate best response": (approx_best_response, False),
}
figure, left = Figure(figsize=(12, 4), layout="constrained"), {}
for n, axes in zip((2, 10, 100), figure.subplots(1, 3, sharey=True), strict=True):
    for (name, (pull, momentum)), line in zip(METHODS.items(), ("-", "-", "-", "--"), strict=True):
        distances = np.hypot(*learn(pull, n, momentum).T)
        left[n, name] = distances[-1] / distances[0]
        axes.semilogy(distances / distances[0], line, label=name)
        print(f"{n:3} bidders, {name:26} leaves {left[n, name]:.1e} of the distance")
    axes.set(title=f"{n} bidders", xlabel="step", ylim=(1e-8, 2))
figure.axes[0].set_ylabel("share of the distance that is left")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/linear_dynamics.png")
