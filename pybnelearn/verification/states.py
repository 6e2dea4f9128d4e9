"""The verifier's quadrature over states: a grid of them, each class's bids given each, and each type's posterior."""

from collections.abc import Callable
from functools import cached_property, partial

import torch
from torch import Tensor
from torch.special import ndtr

from pybnelearn import deadline
from pybnelearn.interim.base import InterimUtility, even_steps
from pybnelearn.interim.cells import BidCells
from pybnelearn.interim.payoffs import worth_of
from pybnelearn.interim.rival_offers import RivalOffers, Standing, signal_powers
from pybnelearn.interim.states import GivenStates, OfferTable
from pybnelearn.interim.tullock import LaplaceGrid, Transforms, Tullock, products
from pybnelearn.priors import graded
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.offer_grid import cell_masses, offer_cells
from pybnelearn.verification.quadrature import Pieces, pieces
from pybnelearn.verification.type_space import TypeSpace


class StateGrid:
    """For `draws.count` cells of types: a quarter as many levels of the state, and each class's bids given each."""

    def __init__(self, draws: Draws, classes: list[TypeSpace]) -> None:
        self.game, self.count, beliefs = draws.game, draws.count, draws.game.beliefs
        self.states = graded.levels(draws.count // 4, draws.device)
        self.discrete = beliefs.independent or beliefs.state_atoms is not None
        if self.discrete:
            levels, masses = beliefs.state_atoms or (torch.tensor([0.5]), torch.tensor([1.0]))
            self.states, self.tops = levels.to(self.states), masses.to(self.states).cumsum(0)
        self.widths = 0 * self.states if self.discrete else torch.gradient(self.states)[0]
        tails = ndtr(graded.FARTHEST * (2 * even_steps(draws.count // 2, self.states) - 1))
        self.classes = [(types, pieces(draws, types, 0, types.group.rate, tails)) for types in classes]

    def interims(self, bidder: int) -> Callable[[Tensor], InterimUtility]:
        """Gives the interim utility of this bidder's types with some observations."""
        game, index, weights = self.game, self.game.group_index(bidder), partial(self._posteriors, bidder)
        # Utility may have a kink, so a value is spread half way to the neighbouring states.
        spread = self.widths * (not game.risk_neutral) / 12**0.5
        levels = torch.stack([self.states - spread, self.states + spread]).clamp(0, 1)
        if game.auction.ranking:
            table = OfferTable(game, index, self._cells, levels, self._rivals)
            return lambda observations: GivenStates(table, bidder, observations, weights(observations))
        grid, classes = self._transformed
        plain, signals = products(classes, game.rival_counts(game.groups[index]))

        def tullock(observations: Tensor) -> InterimUtility:
            mean = weights(observations)
            if game.beliefs.private:
                return Tullock(game, bidder, grid, mean @ plain)
            alone, raised = (
                worth_of(game, index, observations, levels[:, None], mean.new_full((2,), rivals)).centre
                for rivals in (0, 1)
            )
            worths = (mean * alone) @ plain
            if signals is not None:
                worths = worths + (mean * (raised - alone)) @ signals / (game.size - 1)
            return Tullock(game, bidder, grid, mean @ plain, worths)

        return tullock

    @cached_property
    def _cells(self) -> BidCells:
        return offer_cells(self.game, [own for _, own in self.classes], 2 * self.count)

    @cached_property
    def _rivals(self) -> RivalOffers:
        classes = [
            [cell_masses(own, each, self._cells) for each in self._masses(types, own)]
            for types, own in self.classes
        ]
        return RivalOffers(
            Standing(self.game, self._cells, 1.0), list(map(torch.stack, zip(*classes, strict=True)))
        )

    @cached_property
    def _transformed(self) -> tuple[LaplaceGrid, list[Transforms]]:
        grid = LaplaceGrid(self.game, torch.cat([own.first.maximum(own.last) for _, own in self.classes]))
        return grid, [
            Transforms(*(grid.transforms(own.first, own.last, each.T) for each in self._masses(types, own)))
            for types, own in self.classes
        ]

    def _masses(self, types: TypeSpace, own: Pieces) -> list[Tensor]:
        """`[pieces, states]` probabilities; and if values count signals, the same weighted by the signal."""
        deadline.check()
        beliefs, ends = self.game.beliefs, self.states.new_zeros(1, len(self.states))
        if beliefs.independent:
            return [own.masses[:, None]]
        seats = beliefs.seats_of(types.group.members[0])
        below = beliefs.given_state_cells(seats, own.starts[1:, None], self.states, self.widths)
        masses = [below.expand(-1, len(self.states)).diff(dim=0, prepend=ends, append=ends + 1)]
        if signal_powers(self.game) > 1:
            middles = own.starts + own.starts.diff(append=ends[0, :1] + 1) / 2
            masses.append(masses[0] * self.game.observe(types.group, middles[:, None]))
        return masses if own.shares is None else [own.shares.T @ each for each in masses]

    def _posteriors(self, bidder: int, observations: Tensor) -> Tensor:
        """`[k or 1, states]` weights: the nodes of each type's posterior, spread over the three nearest states.

        That spreading is quadratic interpolation, so a posterior may be short, kinked or have atoms.
        """
        beliefs, count = self.game.beliefs, len(self.states)
        if count == 1:
            return self.states.new_ones(1, 1)
        levels, masses = beliefs.posterior_nodes(
            beliefs.seats_of(bidder), observations, max(count, self.count // 4)
        )
        levels, masses = torch.broadcast_tensors(levels, masses)
        weights = levels.new_zeros(len(levels), count)
        if self.discrete:
            return weights.scatter_add_(1, torch.searchsorted(self.tops[:-1], levels.contiguous()), masses)
        places = (count - 1) * graded.coordinate(levels)
        middles = places.round().clamp(1, count - 2)
        offsets = places - middles
        shares = (offsets * (offsets - 1) / 2, 1 - offsets**2, offsets * (offsets + 1) / 2)
        for shift, share in enumerate(shares, start=-1):
            weights.scatter_add_(1, middles.long() + shift, share * masses)
        return weights
