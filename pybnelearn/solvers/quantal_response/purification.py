"""From a logit equilibrium on cells to strategies for every type."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Group
from pybnelearn.interim.base import rounding
from pybnelearn.priors import graded
from pybnelearn.sampling import EDGE
from pybnelearn.solvers.quantal_response.losses import Equilibrium, Tail
from pybnelearn.solvers.quantal_response.mesh import Mesh
from pybnelearn.solvers.quantal_response.type_cells import inner_values
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve, MixedCurve
from pybnelearn.strategies.histograms import Histograms
from pybnelearn.strategies.partly_mixed import PartlyMixedCurve
from pybnelearn.strategies.truthful import Truthful

_BLUNDER = 3.0  # A bid that loses this many temperatures is made only by the logit's errors.
_RARE = 0.02  # Leaving one out may change a rival's utility by this share of a temperature.
# Monotone strategies are taken unless they lose this many times as much as the mixed ones.
_PURE_ENOUGH = 4.0
_KNOTS = 2**10
_GAP = 1e-7  # A computed distribution may place a gap this far off, in probability.
_HOPELESS = 30.0  # A type with fewer temperatures at stake has bids that are mostly the logit's errors.
_BRIDGED = 1.5  # A line through such types is taken unless it loses this many times as much.


class Answer(NamedTuple):
    """Strategies, and the finite game's estimate of their ε."""

    profile: tuple[StoredStrategy, ...]
    loss: float


def purified(equilibrium: Equilibrium) -> Answer:
    """Monotone strategies with the same distribution of bids, if those do about as well, and else the mixed ones."""
    mesh, trimmed, tails = equilibrium.mesh, _trimmed(equilibrium), equilibrium.tails()
    # Columns are in the order of offers, and strategies want that of bids.
    order = (
        torch.arange(len(mesh.cells.lows))
        if mesh.finite.sign > 0
        else torch.arange(len(mesh.cells.lows)).flip(0)
    )
    classes = list(zip(mesh.game.groups, mesh.edges, mesh.finite.rows, strict=True))
    ends = [_ends(mesh, group)[:, order] for group in mesh.game.groups]
    tails = [Tail(each.values, order[each.cells]) for each in tails]
    options = []
    raised = [_raised(equilibrium, kept) for kept in trimmed if mesh.finite.states.diffuse]
    for probabilities, handicap in [
        *((each, _BRIDGED) for each in raised),
        *_bridged(equilibrium, raised[-1:]),
    ]:
        masses = [edges.diff() @ probabilities[rows][:, order] for _, edges, rows in classes]
        overlaps = torch.cat([_overlaps(*each) for each in zip(mesh.edges, masses, strict=True)])
        options.append((equilibrium.loss_with(overlaps[:, order]), masses, handicap))
    mixed = equilibrium.loss + float(equilibrium.type_errors.max()) / 4
    if (
        options
        and (best := min(options, key=lambda option: option[0] * option[2]))[0] <= _PURE_ENOUGH * mixed
    ):
        parts = zip(mesh.game.groups, ends, best[1], tails, strict=True)
        return Answer(_profile(mesh, (_monotone(*each) for each in parts)), best[0])
    profile = (
        _mixed(group, edges, bids, trimmed[0][rows][:, order], tail)
        for (group, edges, rows), bids, tail in zip(classes, ends, tails, strict=True)
    )
    return Answer(_profile(mesh, profile), mixed)


def _profile(mesh: Mesh, strategies: Iterable[StoredStrategy]) -> tuple[StoredStrategy, ...]:
    """These strategies, but for the classes that bid their values."""
    classes = enumerate(zip(mesh.game.groups, strategies, strict=True))
    return tuple(
        Truthful(group.bid_limits) if index in mesh.finite.truthful else each
        for index, (group, each) in classes
    )


def _trimmed(equilibrium: Equilibrium) -> list[Tensor]:
    """The probabilities without rare blunders; and also without the cells that are a blunder for a whole class."""
    mesh, probabilities, temperature = equilibrium.mesh, equilibrium.probabilities, equilibrium.temperature
    kept = (probabilities * equilibrium.utilities).sum(1, keepdim=True)
    blunders = (equilibrium.utilities < kept - _BLUNDER * temperature) | mesh.log_weights.isinf()
    likeliest = torch.cat(mesh.finite.states.likelihoods).amax(1, keepdim=True)
    rare = blunders & (probabilities * likeliest < _RARE * temperature / mesh.game.scale)
    shunned = torch.cat([blunders[rows].all(0).expand_as(blunders[rows]) for rows in mesh.finite.rows])
    tables = [probabilities.where(~each, 0) for each in (rare, rare | shunned)]
    return [each / each.sum(1, keepdim=True) for each in tables]


def _raised(equilibrium: Equilibrium, probabilities: Tensor) -> Tensor:
    """With the highest bid for the types who are indifferent among all, although a lower type of theirs is not.

    Such a type expects rivals whom it cannot beat. Sorting would hand its arbitrary low bids to types who do care.
    """
    finite, allowed = equilibrium.mesh.finite, equilibrium.mesh.log_weights.isfinite()
    utilities = equilibrium.utilities
    stakes = utilities.where(allowed, -torch.inf).amax(1) - utilities.where(allowed, torch.inf).amin(1)
    raised, highest = probabilities.clone(), allowed.int().cumsum(1).argmax(1)
    for rows in finite.rows:
        ranks = finite.sign * torch.arange(rows.stop - rows.start)
        hopeless = (stakes[rows] < _BLUNDER * equilibrium.temperature) & (
            ranks > ranks[stakes[rows].argmax()]
        )
        raised[rows][hopeless] = torch.nn.functional.one_hot(
            highest[rows][hopeless], allowed.shape[1]
        ).double()
    return raised


def _bridged(equilibrium: Equilibrium, tables: list[Tensor]) -> Iterator[tuple[Tensor, float]]:
    """With a straight line for the types who hardly ever trade, where a winner may pay its bid.

    They bid at random at any temperature that is reached. In the limit the last of them bids its value.
    """
    mesh, game, finite = equilibrium.mesh, equilibrium.mesh.game, equilibrium.mesh.finite
    ranking, middles = game.auction.ranking, (mesh.cells.lows + mesh.cells.highs) / 2
    if (
        not (ranking and ranking.charges_own_offer and game.beliefs.private)
        or ranking.fee
        or game.auction.tick
    ):
        return
    for table in map(torch.clone, tables):
        stakes = (table * equilibrium.utilities).sum(1) / equilibrium.temperature
        for group, edges, rows in zip(game.groups, mesh.edges, finite.rows, strict=True):
            order = torch.arange(rows.stop - rows.start)
            order = order.flip(0) if game.auction.sells(group.members[0], game.size) else order
            count = int((stakes[rows][order] > _HOPELESS).int().argmax())
            if count and group.ranking and not group.ranking.fee:
                worths = group.rate * inner_values(group, edges)[:, order[: count + 1]]
                last = worths[:, 0].mean().clamp(min=group.ranking.least_offer)
                slope = (table[rows][order[count]] @ middles - last) / (worths[:, count].mean() - last)
                meeker = (worths[:, :count] - last) * (worths[:, count].mean() - last) < 0
                offers = (last + slope * (worths[:, :count] - last)).where(~meeker, worths[:, :count])
                table[rows][order[:count]] = mesh.cells.shares(*offers.sort(0).values)
        if not (table * mesh.log_weights.isinf() > 0.5).any():
            yield table, 1.0


def _ends(mesh: Mesh, group: Group) -> Tensor:
    """`[2, cells]`: a class's least and greatest bids in each cell. They keep clear of a neighbouring atom."""
    (lows, highs), atoms = mesh.cells, mesh.cells.atoms
    hairs = ((highs - lows) / 4).clamp(max=4 * rounding(mesh.game))
    offers = torch.stack([lows + hairs * atoms.roll(1), highs - hairs * atoms.roll(-1)])
    bids = offers / group.rate
    if group.ranking is not None:  # Rounding must not carry a bid across the reserve.
        bids = bids.where(offers != group.ranking.least_offer, group.ranking.reserve)
    return bids.sort(0).values.clamp(*group.bid_limits[0].tolist())


def _ranks(masses: Tensor) -> Tensor:
    ranks = torch.nn.functional.pad(masses.cumsum(0), (1, 0))
    return ranks / ranks[-1]


def _overlaps(edges: Tensor, masses: Tensor) -> Tensor:
    """`[types, cells]`: the probabilities, if higher types made the higher of the bids that have these masses."""
    return _ranks(masses).clamp(edges[:-1, None], edges[1:, None]).diff() / edges.diff()[:, None]


def _mixed(group: Group, edges: Tensor, ends: Tensor, probabilities: Tensor, tail: Tail) -> Histograms:
    spans = torch.cat([inner_values(group, edges, _GAP), tail.values.expand(2, -1)], dim=1)
    table = torch.cat([probabilities, torch.nn.functional.one_hot(tail.cells, ends.shape[1])])
    order = spans.sum(0).argsort(stable=True)
    (starts, stops), used = spans[:, order], table.any(0)
    tops = (
        stops[:-1]
        .lerp(starts[1:], 0.5)
        .minimum(starts[1:].nextafter(stops[:-1] - torch.inf))
        .maximum(stops[:-1])
    )
    return Histograms(tops.cummax(0).values, ends[0, used], ends[1, used], table[order][:, used])


def _monotone(group: Group, ends: Tensor, masses: Tensor, tail: Tail) -> StoredStrategy:
    """The type at each rank makes the bid of that rank. An atom mixes over the bids of its ranks."""
    cuts = _ranks(masses)
    points, weights = (torch.tensor(each) for each in group.marginal.point_masses)
    tops = torch.tensor(group.marginal.cdf(points.numpy()))
    spans = torch.stack([tops - weights, tops]).clamp(0, 1)
    ranks = torch.cat([cuts, graded.levels(_KNOTS), *spans]).clamp(EDGE, 1 - EDGE).unique()
    # Each rank stands twice, with the bids just below and just above it, so that lines are straight and gaps sharp.
    cells = torch.searchsorted(cuts, ranks[:-1], right=True) - 1
    pairs = torch.stack([ranks[:-1], ranks[1:]])
    bids = ends[0, cells].lerp(ends[1, cells], (pairs - cuts[cells]) / cuts.diff()[cells]).T.flatten()
    by_rank = Curve(pairs.T.flatten(), bids)
    if group.marginal.atoms is not None:
        return MixedCurve(points, torch.cat([spans[0], spans[1, -1:]]), by_rank)
    values = inner_values(group, ranks).T.flatten().cummax(0).values
    values, order = torch.cat([values, tail.values]).sort(stable=True)
    by_value = Curve(values, torch.cat([bids, ends.mean(0)[tail.cells]])[order])
    return PartlyMixedCurve(by_value, by_rank, points, spans, 1) if len(points) else by_value
