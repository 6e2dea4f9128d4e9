"""Every method's name, home and summary. Importing this does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pybnelearn.solvers.base import Method


class Entry(NamedTuple):
    """Where a method's class is, below `pybnelearn.solvers`, and its line in `pybnelearn list`."""

    module: str
    attribute: str
    summary: str

    def load(self) -> type["Method"]:
        method: type[Method] = getattr(import_module(f"{__package__}.{self.module}"), self.attribute)
        return method


METHODS: dict[str, Entry] = {
    # The default, and first-order conditions
    "auto": Entry("auto", "Auto", "The most exact solvers that apply, in turn (the default)"),
    "first-order-conditions": Entry(
        "first_order.solver",
        "FirstOrderConditions",
        "Many digits, for monotone equilibria with one bid each",
    ),
    # Iterated responses
    "local-response": Entry(
        "best_response.local",
        "LocalResponse",
        "First-order conditions on samples, for core rules",
    ),
    "damped-response": Entry(
        "best_response.damped",
        "DampedResponse",
        "Damped best responses, for bundles and your own auction",
    ),
    "logit-response": Entry(
        "quantal_response.solver",
        "LogitResponse",
        "The path of logit equilibria: caps, dependent values, mixing, bundles",
    ),
    "spline-response": Entry(
        "best_response.spline",
        "SplineResponse",
        "Splines fitted to their own best responses, for your own auction",
    ),
    "pooled-response": Entry(
        "best_response.pooled", "PooledResponse", "One bid for all types, as in a split award"
    ),
    # Neural networks
    "npga": Entry("neural.npga", "NPGA", "Neural networks that climb pseudogradients; works on any game"),
    "reinforce": Entry(
        "neural.reinforce", "Reinforce", "Gaussian neural policies and REINFORCE; works on any game"
    ),
    "smooth-market": Entry(
        "neural.smooth_market", "SmoothMarket", "Neural networks and gradients through a softmax auction"
    ),
    "utility-gradient": Entry(
        "neural.utility_gradient", "UtilityGradient", "Neural networks and gradients from the market price"
    ),
    "best-response": Entry(
        "neural.best_response", "BestResponse", "Neural networks that move toward best responses"
    ),
    "approx-best-response": Entry(
        "neural.approx_best_response",
        "ApproxBestResponse",
        "Neural networks that move toward Newton steps; for many bidders",
    ),
    "smooth-best-response": Entry(
        "neural.smooth_best_response", "SmoothBestResponse", "The same Newton steps, in a softmax auction"
    ),
    # Grids
    "soda": Entry("grid.soda", "Soda", "Mixed strategies on a grid, by entropic dual averaging"),
    "soda-euclidean": Entry(
        "grid.soda_euclidean", "SodaEuclidean", "Mixed strategies on a grid, by Euclidean dual averaging"
    ),
    "soma": Entry("grid.soma", "Soma", "Mixed strategies on a grid, by projected gradient ascent"),
    "frank-wolfe": Entry(
        "grid.frank_wolfe", "FrankWolfe", "Mixed strategies on a grid, by steps toward the best response"
    ),
    "fictitious-play": Entry(
        "grid.fictitious_play", "FictitiousPlay", "Mixed strategies on a grid, as the mean of best responses"
    ),
}
"""By the name that `solve` and the command line take."""
