"""A class's logit choice among its boxes, given its probabilities of winning with each."""

from abc import ABC, abstractmethod
from itertools import permutations

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.best_response.nodes import crowd_of, nodes_of
from pybnelearn.solvers.quantal_response.logit_choice import logit_probabilities
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.boxes import Boxes
from pybnelearn.strategies.curve import Curve
from pybnelearn.strategies.logit import LogitStrategy, logit_tiles

_PROBES = 0.05, 0.95  # Shares of the way through a box, at which its utility is compared with the centre's.
_STEEPEST, _BUSIEST = 100.0, 4.0  # Neither a cliff nor a crowd alone may take all new boxes.
_NODES = 769
_OVERBID = 0.1  # What each unit bid above the value is taken to cost, so that hopeless types bid no nonsense.
_TOLERATED = 3.0  # Temperatures: the most that a pure bid may fall short of the best.
_CROWD = 1.0  # Types, times the temperature as a share of the value range.
_TINY = 1e-30


class LogitChoice(ABC):
    """Each box has the same prior weight. They are small where utility bends, so narrow peaks get their due.

    Probabilities are `[m, bid_dim]` for m boxes.
    """

    roughest: float
    """A box is halved if its mean squared change of utility, in temperatures, is above this."""

    def __init__(self, game: Game, group: Group, setup: Setup) -> None:
        self.game, self.group, self.setup = game, group, setup
        dim, device = group.bid_dim, setup.device
        ranks = torch.tensor([range(dim)] if game.auction.sorted_types else list(permutations(range(dim))))
        lows, highs = torch.zeros(ranks.shape).double(), torch.ones(ranks.shape).double()
        lows[:, 0], highs[:, 0] = group.bid_range.min(), group.bid_range.max()
        self.boxes = Boxes(ranks.to(device), lows.to(device), highs.to(device))
        for cut in range(6):
            every = torch.ones_like(self.boxes.ranks[:, 0])
            self.boxes, _ = self.boxes.halved(every.bool(), every * (cut % (dim + 1) % dim))

    @abstractmethod
    def masses(self, probabilities: Tensor, temperature: float) -> Tensor:
        """`[m, 1]`: how likely a member is to bid in each box."""

    @abstractmethod
    def strategy(self, probabilities: Tensor, temperature: float) -> StoredStrategy:
        """One that makes those masses."""

    @abstractmethod
    def _changes(self, bids: Tensor, probabilities: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
        """Each box's share of the types; and their mean squared change of utility from its centre to each side.

        Here types choose among all probes, so that a wide box is noticed even if only one side of it is any good.
        """

    def probes(self) -> Tensor:
        """`[1 + 2 bid_dim, m, bid_dim]`: the centres, and then bids near each side."""
        axes = torch.eye(self.group.bid_dim).to(self.boxes.lows)
        shares = [0.5 + (share - 0.5) * axis for share in _PROBES for axis in axes]
        return torch.stack([self.boxes.bids(), *map(self.boxes.bids, shares)])

    def refine(self, probabilities: Tensor, masses: Tensor, temperature: float, most: int) -> Tensor:
        """Halve the boxes across which their types' utility changes most, and give the masses of the new boxes.

        A mixed bid then loses about as little within its box as it does by the logit's choice of box.
        `probabilities` are those of the `probes`, of which there may be `most` boxes afterwards.
        """
        shares, changes = self._changes(self.probes(), probabilities, temperature)
        changes, axes = changes.unflatten(0, (2, -1)).mean(0).max(0)
        urges = (changes / temperature**2).clamp(max=_STEEPEST) * (shares * len(shares)).clamp(
            max=_BUSIEST
        ).sqrt()
        room = min(max(most - len(urges), 0), len(urges) - 1)
        chosen = urges > max(self.roughest, float(urges.topk(room + 1).values[-1]))
        self.boxes, parents = self.boxes.halved(chosen, axes)
        return (masses / (1 + chosen[:, None]))[parents]


class OneBid(LogitChoice):
    """Types on a grid. Higher ones bid more, so the distribution of bids settles a pure strategy."""

    roughest = 0.03

    def __init__(self, game: Game, group: Group, setup: Setup) -> None:
        super().__init__(game, group, setup)
        self.nodes = nodes_of(game, group, _NODES, setup.device)

    def masses(self, probabilities: Tensor, temperature: float) -> Tensor:
        return self._choices(self.boxes.bids(), probabilities, temperature).T @ self.nodes.weights[:, None]

    def strategy(self, probabilities: Tensor, temperature: float) -> Curve:
        """Each type bids at its own quantile of the masses, or the nearest bid to that which loses little."""
        axis, centres = self.nodes.axis, self.boxes.bids()[:, 0]
        levels, edges = self.boxes.ladder(self.masses(probabilities, temperature))
        levels = levels[:, 0]
        steps = self.group.marginal.draw(levels).clamp(axis[0], axis[-1])
        knots = torch.cat([steps, axis]).unique()
        types = knots[:-1].lerp(knots[1:], 0.5)
        box = (torch.searchsorted(steps, types) - 1).clamp(0, len(centres) - 1)
        ends = torch.stack([knots[:-1], knots[1:]], dim=1)
        along = (ends - steps[box, None]) / steps.diff()[box, None].clamp(min=_TINY)
        bids = edges[box, None].lerp(edges[box + 1, None], along.clamp(0, 1))

        utilities = self._utilities(types[:, None], centres[:, None], probabilities)
        fair = utilities >= utilities.amax(1, keepdim=True) - _TOLERATED * temperature
        nearest = (centres - centres[box, None]).abs().masked_fill_(~fair, torch.inf).argmin(1)
        return Curve(ends.flatten(), bids.where((nearest == box)[:, None], centres[nearest, None]).flatten())

    def _changes(self, bids: Tensor, probabilities: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
        choices = self._choices(bids.flatten(0, 1), probabilities.flatten(0, 1), temperature)
        choices = choices.unflatten(1, bids.shape[:2]).sum(1)
        centre, *sides = (
            self._utilities(self.nodes.types, *probe) for probe in zip(bids, probabilities, strict=True)
        )
        changes = torch.stack([(choices * (side - centre) ** 2).sum(0) for side in sides])
        return choices.mean(0), changes / choices.sum(0)

    def _utilities(self, types: Tensor, bids: Tensor, probabilities: Tensor) -> Tensor:
        return self.group.utility(types - bids.T) * probabilities.T

    def _choices(self, bids: Tensor, probabilities: Tensor, temperature: float) -> Tensor:
        types = self.nodes.types
        scores = self._utilities(types, bids, probabilities).sub_(
            (bids.T - types).clamp_(min=0), alpha=_OVERBID
        )
        return logit_probabilities(scores.div_(temperature)[None], falling=False)[0]


class SeveralBids(LogitChoice):
    """A weighted crowd of Sobol types, which reaches into the tails, and grows as the choices sharpen."""

    roughest = 0.4

    def __init__(self, game: Game, group: Group, setup: Setup) -> None:
        super().__init__(game, group, setup)
        self.crowds: dict[int, tuple[Tensor, Tensor]] = {}

    def masses(self, probabilities: Tensor, temperature: float) -> Tensor:
        types, weights = self._crowd(temperature)
        return _sums(types, weights[:, None], *_menu(self.boxes.bids(), probabilities, temperature))

    def strategy(self, probabilities: Tensor, temperature: float) -> LogitStrategy:
        return LogitStrategy(self.boxes, *_menu(self.boxes.bids(), probabilities, temperature))

    def _changes(self, bids: Tensor, probabilities: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
        """Utility is linear in the type, so the first two moments of each box's types are enough."""
        types, _ = self._crowd(temperature)
        origin = types.mean(0)
        terms = torch.nn.functional.pad(types - origin, (1, 0), value=1.0)
        products = terms[:, :, None] * terms[:, None]
        menu = _menu(bids.flatten(0, 1), probabilities.flatten(0, 1), temperature)
        moments = (
            _sums(types, products.flatten(1), *menu).reshape(*bids.shape[:2], *products.shape[1:]).sum(0)
        )
        lines = torch.cat([(probabilities * (origin - bids)).sum(2, keepdim=True), probabilities], dim=2)
        changes = lines[1:] - lines[0]
        counts = moments[:, 0, 0].clamp(min=_TINY)
        return counts / len(types), torch.einsum("pmi,mij,pmj->pm", changes, moments, changes) / counts

    def _crowd(self, temperature: float) -> tuple[Tensor, Tensor]:
        count = 2 ** min(max(round(_CROWD * self.game.scale / temperature).bit_length() - 1, 9), 13)
        if count not in self.crowds:
            self.crowds[count] = crowd_of(self.game, self.group, count, self.setup.seed, self.setup.device)
        return self.crowds[count]


def _menu(bids: Tensor, probabilities: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
    """The slopes and prices that make a bid's score its utility over the temperature."""
    return probabilities / temperature, (probabilities * bids).sum(1) / temperature


def _sums(types: Tensor, figures: Tensor, slopes: Tensor, prices: Tensor) -> Tensor:
    """`[m, j]`: for each bid, the sums of the types' `[k, j]` figures, each counted by its probability of making it."""
    sums = figures.new_zeros(figures.shape[1], len(prices))
    for rows, columns, weights in logit_tiles(types, slopes, prices):
        shares = figures[rows].float() / weights.sum(1, keepdim=True)
        sums.index_add_(1, columns, (shares.T @ weights).double())
    return sums.T
