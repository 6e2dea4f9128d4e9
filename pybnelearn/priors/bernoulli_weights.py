"""Values that are either the same or independent."""

from collections.abc import Sequence
from dataclasses import dataclass

from pybnelearn.priors.base import Beliefs, Seats
from pybnelearn.priors.correlated import Correlated, Tied


@dataclass(frozen=True)
class BernoulliWeights(Correlated):
    """With the probability `correlation`, all in the class `among` (default: everyone) have the same value.

    Otherwise their values are independent.
    """

    model = "bernoulli-weights"

    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        return Tied(classes, linked, self.correlation)
