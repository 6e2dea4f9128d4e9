"""Refining the mesh of asymmetric bidders, and reading their bids off it."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.asymmetric import Equations, State
from pybnelearn.solvers.first_order.copula import normal_scores
from pybnelearn.solvers.first_order.symmetric import Schedule

_FIRST_CELLS = 64
_MOST_PIECES = 4
_UNEVEN = 1.5  # The most by which a lead may outpace the slower of its neighbours.


def first_depths(top: float) -> Array:
    """An even mesh, which turns geometric above if its last cell must be as shallow as `top`."""
    even = np.linspace(1, 0, _FIRST_CELLS + 1)
    if top >= even[-2]:
        return even
    return np.concatenate([even[:-3], np.geomspace(even[-3], top, 2 + int(np.log2(even[-3] / top))), [0]])


def roughness(equations: Equations, state: State) -> Array:
    """Each cell's share of the mesh that is needed. Its square is in proportion to what a type loses in it."""
    graphs, places = equations.graphs, state.places
    logs = graphs.follow(graphs.logs, places)[0]
    worse, better = (np.exp(np.minimum(each.logs, 0)) for each in equations.wins(logs[:-1], logs))
    values, probabilities = (
        np.abs(np.diff(each, axis=0)) for each in (graphs.follow(graphs.values, places)[0], np.exp(logs / 2))
    )
    gains = np.abs(better - worse)
    # Two losses are of first order: ties in the first cell, and the low end of a cell where a class starts to bid.
    moves, slack = equations.activity(state, state.climbs / equations.counts, logs)
    stakes = np.vstack([gains[0] * equations.all_pay, state.bids[:-1, None] - state.offers[:-1]])
    losses = values * gains + (moves > slack) * stakes.clip(min=0) * (1 if equations.all_pay else worse)
    rises = np.abs(np.diff(state.bids, prepend=equations.floor))
    if equations.copula:  # The types in a cell also differ in what they believe.
        losses += rises[:, None] * np.abs(np.diff(normal_scores(logs)[0], axis=0)).clip(max=1) * better
    # Bids that almost never win cost nothing, but hold up the others.
    tail = np.sqrt(rises * -np.diff(np.log1p(-np.minimum(logs @ equations.counts, 0))).clip(max=0))
    lengths = (2 * np.sqrt(losses) + gains / 2 + probabilities).max(1) + rises + tail
    return np.asarray(lengths / lengths.sum())


def refined(equations: Equations, state: State, cells: int) -> State:
    """The state on a mesh of about this many cells, made by splitting the rough ones."""
    graphs, places = equations.graphs, state.places
    pieces = np.ceil(cells * roughness(equations, state)).clip(1, _MOST_PIECES).astype(int)
    parent = np.repeat(np.arange(len(pieces)), pieces)
    along = np.append(0, np.cumsum(1 / pieces[parent]))

    def spread(table: Array) -> Array:
        return np.column_stack([np.interp(along, np.arange(len(table)), column) for column in table.T])

    # Log-probabilities are spread evenly, and not places, so that their sum stays on the mesh.
    found = graphs.find(graphs.logs, spread(graphs.follow(graphs.logs, places)[0]))[:-1]
    found = found.clip(places[parent], places[parent + 1])
    found[np.cumsum(pieces) - pieces] = places[:-1]
    upper = state.unknowns[:, places.shape[1] :]
    return State(
        spread(state.depths[:, None])[:, 0], np.hstack([found, spread(np.vstack([upper[0], upper]))[1:]])
    )


def fitted_leads(equations: Equations, state: State) -> Array:
    """How far into each cell its indifferent type lies, for second order however fast the probability of winning grows.

    If the log of that probability rises by Δ, evenly, the envelope theorem puts the type a share 1 / (1 − e^−Δ) − 1 / Δ
    of the way (exponential fitting). A lead keeps to its neighbours' pace, so that types stay in order.
    """
    logs = equations.graphs.follow(equations.graphs.logs, state.places)[0]
    risks = [1.0 if equations.all_pay else utility.risk for utility in equations.utilities]
    worse, better = equations.wins(logs[:-1], logs)
    climbs = ((better.logs - worse.logs) / risks).clip(min=1e-4)
    moves = np.diff(state.places, axis=0).clip(min=0)
    smooth = _UNEVEN * minimum_filter1d(moves / state.widths, 3, axis=0) * state.widths
    leads = np.minimum(moves, smooth) * (-1 / np.expm1(-climbs) - 1 / climbs)
    leads[0] = 0
    return np.asarray(leads)


def mean_top_bid(equations: Equations, state: State) -> float:
    """The expected highest bid, in value ranges. Its change between meshes tells how exact revenue is."""
    probabilities = np.exp(
        equations.graphs.follow(equations.graphs.logs, state.places)[0][1:] @ equations.counts
    )
    return float(
        np.trapezoid(equations.money(state.bids), probabilities)
        + probabilities[0] * equations.money(state.bids[0])
    )


def schedules(equations: Equations, state: State) -> list[Schedule]:
    """Each class's bids, at the nodes and on its table's knots. Within a cell its bids are spread evenly."""
    logs = equations.graphs.follow(equations.graphs.logs, state.places)[0]
    moves, slack = equations.activity(state, state.climbs / equations.counts, logs)
    nodes = state.places.clip(0, 1)
    nodes[:-1][moves < slack] = 1  # With the next line: a class that is outbid does not creep on.
    nodes = np.minimum.accumulate(nodes[::-1])[::-1]
    bids = np.maximum.accumulate(np.append(equations.floor, state.bids))
    made = []
    for own, path in zip(nodes.T, equations.paths, strict=True):
        own = own[: np.count_nonzero(own < 1) + 1]
        places = np.append(own, path.places[(path.places > own[0]) & (path.places < 1)])
        values, below, above = (
            np.interp(places, path.places, each) for each in (path.cdf.values, *path.cdf.probabilities)
        )
        ranks = below + equations.blend * places
        between = np.interp(ranks[len(own) :], np.maximum.accumulate(ranks[: len(own)]), bids[: len(own)])
        order = np.argsort(places, kind="stable")
        kept = np.maximum.accumulate(np.append(bids[: len(own)], between)[order])
        money = equations.origin + equations.unit * equations.money(kept)
        made.append(Schedule(np.maximum.accumulate(values[order]), np.stack([below, above])[:, order], money))
    return made
