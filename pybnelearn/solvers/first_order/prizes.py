"""What a bid can expect of a list of prizes, against several classes of rivals.

If a rival of class j is behind with probability Fⱼ, the probability that just k rivals are ahead is the coefficient of
zᵏ in Π (Fⱼ + (1 − Fⱼ) z)^nⱼ. That is the probability of coming first, times the same coefficient in Π (1 + z (1 − Fⱼ)
/ Fⱼ)^nⱼ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.indifference import COMPLEX_STEP, Numbers

_LEAST_LOG = -600.0  # Powers of the odds must stay finite.


@dataclass(frozen=True)
class Prizes:
    """`shares` are the prizes as shares of the first. A bidder of class i faces `rivals[i, j]` of class j."""

    shares: Array
    rivals: Array

    def wins(self, logs: Numbers) -> Numbers:
        """The log of each class's expected share, from each class's log F. Both are `[..., classes]`."""
        firsts, places = logs @ self.rivals.T, np.arange(len(self.shares))
        if len(places) == 1:
            return np.asarray(firsts)
        logs = np.where(logs.real > _LEAST_LOG / len(places), logs, _LEAST_LOG / len(places))
        firsts, odds = logs @ self.rivals.T, np.expm1(-logs)[..., None] ** places
        ahead = np.zeros((*firsts.shape, len(places)), dtype=odds.dtype)
        ahead[..., 0] = 1
        for index, counts in enumerate(self.rivals.T):
            factor, earlier = comb(counts[:, None], places) * odds[..., index, None, :], ahead.copy()
            for more in places[1:]:
                ahead[..., more:] += earlier[..., :-more] * factor[..., more, None]
        return np.asarray(firsts + np.log(ahead @ self.shares))

    def slopes(self, logs: Array) -> Array:
        """`[i, j, k]`: the derivative of class i's `wins` by class j's log F, at each of k rows of `logs`."""
        if len(self.shares) == 1:
            return np.broadcast_to(self.rivals[..., None], (*self.rivals.shape, len(logs)))
        stepped = self.wins(logs + 1j * COMPLEX_STEP * np.eye(logs.shape[1])[:, None])
        return np.asarray(stepped.imag.transpose(2, 0, 1) / COMPLEX_STEP)
