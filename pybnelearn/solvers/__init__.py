"""The methods, each a frozen dataclass of its settings. They load on first use, so that listing them is quick."""

from typing import TYPE_CHECKING, Any

from pybnelearn.solvers.registry import METHODS

if TYPE_CHECKING:  # For type checkers and editors.
    from pybnelearn.solvers.auto import Auto as Auto
    from pybnelearn.solvers.best_response.damped import DampedResponse as DampedResponse
    from pybnelearn.solvers.best_response.local import LocalResponse as LocalResponse
    from pybnelearn.solvers.best_response.pooled import PooledResponse as PooledResponse
    from pybnelearn.solvers.best_response.spline import SplineResponse as SplineResponse
    from pybnelearn.solvers.first_order.solver import FirstOrderConditions as FirstOrderConditions
    from pybnelearn.solvers.grid.fictitious_play import FictitiousPlay as FictitiousPlay
    from pybnelearn.solvers.grid.frank_wolfe import FrankWolfe as FrankWolfe
    from pybnelearn.solvers.grid.soda import Soda as Soda
    from pybnelearn.solvers.grid.soda_euclidean import SodaEuclidean as SodaEuclidean
    from pybnelearn.solvers.grid.soma import Soma as Soma
    from pybnelearn.solvers.neural.approx_best_response import ApproxBestResponse as ApproxBestResponse
    from pybnelearn.solvers.neural.best_response import BestResponse as BestResponse
    from pybnelearn.solvers.neural.npga import NPGA as NPGA
    from pybnelearn.solvers.neural.reinforce import Reinforce as Reinforce
    from pybnelearn.solvers.neural.smooth_best_response import SmoothBestResponse as SmoothBestResponse
    from pybnelearn.solvers.neural.smooth_market import SmoothMarket as SmoothMarket
    from pybnelearn.solvers.neural.utility_gradient import UtilityGradient as UtilityGradient
    from pybnelearn.solvers.quantal_response.solver import LogitResponse as LogitResponse

__all__ = sorted(entry.attribute for entry in METHODS.values())


def __getattr__(name: str) -> Any:
    for entry in METHODS.values():
        if entry.attribute == name:
            return entry.load()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
