"""The model's coefficients, and the distributions of values and bids that they imply."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag, helmert

from pybnelearn.estimation import sieve
from pybnelearn.estimation.sample import Rules
from pybnelearn.priors.distributions.base import Array


@dataclass(frozen=True)
class Model:
    """A value is the auction's observed factor, times its hidden factor, times a private draw from the class's law.

    Attributes:
        coefficients: A row of the sieve's for what the classes share, then one for each contrast between them, and
            last one for the hidden factor if there is one.
        roughness: The standard deviations that the penalty allows to the shared series, to the contrasts in shape,
            and to the hidden factor's series.
    """

    rules: Rules
    coefficients: Array
    roughness: Array

    @property
    def hidden(self) -> bool:
        return len(self.coefficients) > len(self.rules.names)

    def moved(self, step: Array) -> Self:
        return replace(self, coefficients=self.coefficients + step.reshape(self.coefficients.shape))

    @cached_property
    def _mixing(self) -> Array:
        """From the rows of the coefficients to each distribution's own."""
        classes = len(self.rules.names)
        return block_diag(np.sqrt(classes) * helmert(classes, full=True).T, np.eye(int(self.hidden)))

    @cached_property
    def logs(self) -> Array:
        """The log quantiles of each class's values, and last of a hidden factor, whose mean is zero."""
        return self._centred(np.array([*map(sieve.log_quantiles, self._mixing @ self.coefficients)]))

    @cached_property
    def gradients(self) -> Array:
        """Of `logs` in all the coefficients, along a last axis."""
        own = self._centred(np.array([*map(sieve.gradient, self._mixing @ self.coefficients)]))
        return np.einsum("dlc,dr->dlrc", own, self._mixing).reshape(*own.shape[:2], -1)

    def _centred(self, tables: Array) -> Array:
        if self.hidden:
            tables[-1] -= sieve.mean(tables[-1])
        return tables

    @property
    def values(self) -> Array:
        """`[classes, levels]`: the quantiles of the values in a typical auction."""
        return np.exp(self.logs[: len(self.rules.names)])

    @property
    def offers(self) -> Array:
        """Those values in offers, rising."""
        return self.rules.rates[:, None] * self.values[:, :: self.rules.sign]

    @property
    def offer_gradients(self) -> Array:
        return self.offers[..., None] * self.gradients[: len(self.rules.names), :: self.rules.sign]
