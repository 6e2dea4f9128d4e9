"""Bayes-Nash equilibria of sealed-bid auctions, and how far from exact they are."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pybnelearn.errors import InputError

if TYPE_CHECKING:
    from pybnelearn import mechanisms, ops, priors, solvers
    from pybnelearn.api.best_response import best_response
    from pybnelearn.api.papers import paper_measures
    from pybnelearn.api.solution import Solution
    from pybnelearn.api.solve import solve
    from pybnelearn.api.verify import verify
    from pybnelearn.bidders import Bidders
    from pybnelearn.catalog.loading import load_game
    from pybnelearn.estimation.estimate import estimate
    from pybnelearn.estimation.fit import Fit
    from pybnelearn.game import Game
    from pybnelearn.mechanisms.base import Mechanism, Outcome
    from pybnelearn.saved import load
    from pybnelearn.strategies.function import Mixed
    from pybnelearn.studies.sweep import sweep
    from pybnelearn.verification.report import Report

__all__ = [
    "Bidders",
    "Fit",
    "Game",
    "InputError",
    "Mechanism",
    "Mixed",
    "Outcome",
    "Report",
    "Solution",
    "best_response",
    "estimate",
    "load",
    "load_game",
    "mechanisms",
    "ops",
    "paper_measures",
    "priors",
    "solve",
    "solvers",
    "sweep",
    "verify",
]

# Names load on first use, so that the command line's help does not wait for torch.
_HOMES = {
    "Bidders": "bidders",
    "Fit": "estimation.fit",
    "Game": "game",
    "Mechanism": "mechanisms.base",
    "Mixed": "strategies.function",
    "Outcome": "mechanisms.base",
    "Report": "verification.report",
    "Solution": "api.solution",
    "best_response": "api.best_response",
    "estimate": "estimation.estimate",
    "load": "saved",
    "load_game": "catalog.loading",
    "paper_measures": "api.papers",
    "solve": "api.solve",
    "sweep": "studies.sweep",
    "verify": "api.verify",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
