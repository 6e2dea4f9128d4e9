"""What bidders believe: distributions that scipy lacks, and models of how values depend on each other."""

from pybnelearn.priors.base import Independent, Prior
from pybnelearn.priors.bernoulli_weights import BernoulliWeights
from pybnelearn.priors.distributions.discrete import Discrete
from pybnelearn.priors.distributions.sample import Sample
from pybnelearn.priors.gaussian_copula import GaussianCopula
from pybnelearn.priors.interdependent import Affiliated, MineralRights
from pybnelearn.priors.signals import Signals
from pybnelearn.priors.weighted import ConstantWeights, SharedComponent

__all__ = [
    "Affiliated",
    "BernoulliWeights",
    "ConstantWeights",
    "Discrete",
    "GaussianCopula",
    "Independent",
    "MineralRights",
    "Sample",
    "SharedComponent",
    "Signals",
]

PRIORS: dict[str, type[Prior]] = {
    prior.model: prior
    for prior in (
        Independent,
        BernoulliWeights,
        ConstantWeights,
        SharedComponent,
        GaussianCopula,
        MineralRights,
        Affiliated,
        Signals,
    )
}
"""By their `model` in a game file."""
