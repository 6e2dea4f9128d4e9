"""Strategies: maps from what a bidder observes to what it bids."""

from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve, MixedCurve
from pybnelearn.strategies.grid import GridStrategy
from pybnelearn.strategies.histograms import Histograms
from pybnelearn.strategies.logit import LogitStrategy
from pybnelearn.strategies.menu import MenuLogit
from pybnelearn.strategies.network import NetworkStrategy
from pybnelearn.strategies.partly_mixed import PartlyMixedCurve
from pybnelearn.strategies.patched import PatchedSurface
from pybnelearn.strategies.rounded import Rounded
from pybnelearn.strategies.surface import Surface
from pybnelearn.strategies.truthful import Truthful
from pybnelearn.strategies.unit_logit import UnitLogit

STRATEGIES: dict[str, type[StoredStrategy]] = {
    Curve.kind: Curve,
    MixedCurve.kind: MixedCurve,
    GridStrategy.kind: GridStrategy,
    Histograms.kind: Histograms,
    LogitStrategy.kind: LogitStrategy,
    MenuLogit.kind: MenuLogit,
    NetworkStrategy.kind: NetworkStrategy,
    PartlyMixedCurve.kind: PartlyMixedCurve,
    PatchedSurface.kind: PatchedSurface,
    Rounded.kind: Rounded,
    Surface.kind: Surface,
    Truthful.kind: Truthful,
    UnitLogit.kind: UnitLogit,
}
"""By their `kind` in a saved solution."""
