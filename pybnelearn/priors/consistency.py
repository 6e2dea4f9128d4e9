"""Whether what a user's prior declares agrees with what it draws."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.errors import InputError, located, quote
from pybnelearn.priors import PRIORS, Signals
from pybnelearn.priors.base import Beliefs, Prior, Seats
from pybnelearn.sampling import EDGE, generator, sobol

_MOST_AUCTIONS, _MOST_NUMBERS = 2**17, 2**23
_MOST_WATCHED = 12
_REPLICATES = 8
_SIGMAS = 8  # Sampling error exceeds this many standard errors with a probability of 1e-15.
_APPROXIMATION = 5e-3  # In probability: what a tabulated marginal or posterior may be off by.


def checked_beliefs(prior: Prior, classes: Sequence[Seats]) -> Beliefs:
    """`prior.beliefs(classes)`. Those of a user's own class are first held against their draws."""
    for seats in () if isinstance(prior, Signals) else classes:
        for key in ("noise", "signal", "valuation"):
            if getattr(seats, key) is not None:
                raise InputError(
                    f'bidders {quote(seats.name)}: {key} applies only to model "signals". Remove it, or set '
                    'model = "signals" in [prior], which in Python is prior=priors.Signals(...).'
                )
    beliefs = prior.beliefs(classes)
    if type(prior) not in PRIORS.values():
        with located(f"prior {quote(type(prior).__name__)}"):
            check_beliefs(beliefs)
        beliefs.has_states = False  # That is not checked, and so not relied on.
    return beliefs


def check_beliefs(beliefs: Beliefs) -> None:
    """Refuse beliefs if `joint` contradicts `private`, `marginal`, `independent`, `informed` or `given`.

    Solvers and the verifier rely on each of those. The sample is fixed, so the verdict never changes.
    """
    if not isinstance(beliefs, Beliefs):
        raise InputError(f"beliefs must return a Beliefs, not {quote(beliefs)}.")
    watched = _watched(beliefs)
    numbers = max(beliefs.draws, 6 * len(watched))  # That one auction takes, as uniforms or as events.
    count = min(_MOST_AUCTIONS, _MOST_NUMBERS // numbers)
    uniforms = torch.rand(count, beliefs.draws, generator=generator(0, "beliefs"), dtype=torch.float64)
    with torch.no_grad():
        observations, values = _drawn("joint", beliefs.joint(uniforms.clamp_(EDGE, 1 - EDGE)), beliefs, count)
        _check_private(beliefs, observations, values)
        for bidder in watched:
            _check_marginal(beliefs, bidder, observations[:, bidder])
        events = _Events(beliefs, watched, observations, values)
        _check_independence(beliefs, events)
        asked = sorted({*(seats.members[0] for seats in beliefs.classes), beliefs.size - 1})
        side = 2 ** min(8, int(math.log2(_MOST_NUMBERS / numbers / len(asked))) // 2)
        replicates = [sobol(side, beliefs.draws, 0, "beliefs", each) for each in range(_REPLICATES)]
        for bidder in asked:
            _check_given(beliefs, bidder, events, replicates)


def _drawn(name: str, types: tuple[Tensor, Tensor], beliefs: Beliefs, *batch: int) -> tuple[Tensor, Tensor]:
    shape = (*batch, beliefs.size, beliefs.dim)
    if len(types) != 2 or not all(isinstance(each, Tensor) and each.isfinite().all() for each in types):
        raise InputError(f"{name} must return two tensors of finite numbers: observations and values.")
    try:
        return types[0].double().expand(shape), types[1].double().expand(shape)
    except RuntimeError:
        raise InputError(
            f"{name} must return observations and values of shape {list(shape)}, not "
            f"{list(types[0].shape)} and {list(types[1].shape)}."
        ) from None


def _watched(beliefs: Beliefs) -> list[int]:
    """All bidders of a small game. Of a large one, the first of each class, then the last, then the second."""
    firsts = [s.members[place] for place in (0, -1, 1) for s in beliefs.classes if place < len(s.members)]
    chosen = list(dict.fromkeys([*firsts, *range(beliefs.size)]))
    return sorted(chosen[: max(_MOST_WATCHED, len(beliefs.classes))])


def _rounding(numbers: Tensor) -> Tensor:
    """Enough that an atom which went through float32 still counts as itself."""
    return 2e-7 * numbers.abs() + 1e-12 * numbers.abs().mean()


def _check_private(beliefs: Beliefs, observations: Tensor, values: Tensor) -> None:
    for seats in beliefs.classes if beliefs.private else ():
        seen, worth = (each[:, seats.places, : seats.dim] for each in (observations, values))
        if ((seen - worth).abs() > _rounding(seen)).any():
            raise InputError(
                f"Its beliefs declare private values, but joint gives bidders {quote(seats.name)} values other "
                "than their observations. Set private = False."
            )


def _check_marginal(beliefs: Beliefs, bidder: int, observations: Tensor) -> None:
    seats = beliefs.seats_of(bidder)
    levels = (torch.arange(1024, dtype=torch.float64) + 0.5) / 1024
    points = beliefs.marginal(seats).draw(levels).double()
    for column in observations.T[: seats.dim]:
        rising = column.sort().values
        at_most = torch.searchsorted(rising, points + _rounding(points), right=True) / len(rising)
        less = torch.searchsorted(rising, points - _rounding(points)) / len(rising)
        errors = torch.maximum(levels - at_most, less - levels)
        if errors[worst := errors.argmax()] > _APPROXIMATION + _SIGMAS * 0.5 / math.sqrt(len(rising)):
            raise InputError(
                f"The marginal of bidders {quote(seats.name)} has its {levels[worst]:.1%} quantile at "
                f"{points[worst]:.6g}, but joint draws at most that for bidder {bidder} in {at_most[worst]:.1%} "
                "of auctions. Override marginal to give the distribution that joint draws."
            )


class _Events:
    """Whether a watched bidder's observation, or value, is at most each of its quartiles.

    Attributes:
        owners: The bidder whose observation each event is about, or -1 for a value.
        together: How often each two events happen together under `joint`, and on the diagonal each alone.
    """

    def __init__(self, beliefs: Beliefs, watched: list[int], observations: Tensor, values: Tensor) -> None:
        pairs = [(each, dim) for each in watched for dim in sorted({0, beliefs.seats_of(each).dim - 1})]
        self._bidders, self._dims = torch.tensor(pairs).T
        self._private, self.count = beliefs.private, len(observations)
        quartiles = self._numbers(observations[:4096], values[:4096]).sort(0).values
        quartiles = quartiles[torch.tensor([1, 2, 3]) * len(quartiles) // 4]
        self._thresholds = quartiles + _rounding(quartiles)
        owners = [self._bidders] if self._private else [self._bidders, torch.full_like(self._bidders, -1)]
        self.owners = torch.cat(owners).repeat(3)
        self.together = self.frequencies(observations, values)

    def _numbers(self, observations: Tensor, values: Tensor) -> Tensor:
        parts = (observations,) if self._private else (observations, values)
        return torch.cat([each[..., self._bidders, self._dims] for each in parts], -1).flatten(0, -2)

    def frequencies(self, observations: Tensor, values: Tensor) -> Tensor:
        """How often each two events happen together in these auctions."""
        happened = (self._numbers(observations, values)[:, None] <= self._thresholds).flatten(1).float()
        return (happened.T @ happened).double() / len(happened)


def _check_independence(beliefs: Beliefs, events: _Events) -> None:
    alone, owners = events.together.diagonal(), events.owners
    covariances = (events.together - torch.outer(alone, alone)).abs()
    dependent = (covariances > _SIGMAS * 0.25 / math.sqrt(events.count)) & (owners[:, None] != owners)
    for first, second in owners[dependent.nonzero()].tolist():
        if min(first, second) < 0:
            continue
        fact = f"joint makes the observations of bidders {first} and {second} depend on each other"
        if beliefs.independent:
            raise InputError(
                f"Its beliefs declare independent observations, but {fact}. Set independent = False, and "
                "override informed and posterior, or given."
            )
        if not beliefs.informed(first):
            raise InputError(
                f"Its beliefs declare that bidder {first} is not informed, but {fact}. Override informed to "
                "return True, and posterior or given to say what the bidder learns."
            )


def _check_given(beliefs: Beliefs, bidder: int, events: _Events, samples: list[Tensor]) -> None:
    """Drawing a bidder's observation from its marginal, and the rest given that, must be the same as `joint`."""
    seats = beliefs.seats_of(bidder)
    side = len(samples[0])
    replicates = []
    for replicate, uniforms in enumerate(samples):
        own = beliefs.marginal(seats).draw(sobol(side, seats.dim, 0, "beliefs", "own", replicate))
        try:
            types = beliefs.given(bidder, own, uniforms)
        except NotImplementedError:
            raise InputError(
                f"Its beliefs declare that bidder {bidder} is informed, but not what it learns. Override "
                "posterior or given."
            ) from None
        replicates.append(events.frequencies(*_drawn("given", types, beliefs, side, side)))
    spread, mean = torch.std_mean(torch.stack(replicates), dim=0)
    error = math.hypot(float(spread.max()) / math.sqrt(_REPLICATES), 0.5 / math.sqrt(events.count))
    if (off := (mean - events.together).abs().max()) > _APPROXIMATION + _SIGMAS * error:
        raise InputError(
            f"What given draws for bidder {bidder} is not the distribution of joint given that bidder's "
            f"observation: a probability is off by {off:.2g}. Override posterior or given to match joint."
        )
