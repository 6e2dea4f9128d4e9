"""Tables of interim utility, against auctions that are played with the same probabilities of each cell."""

import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.sampling import sobol
from pybnelearn.solvers.quantal_response.mesh import Mesh

FOUR = {"bidders.weak.count": 2, "bidders.strong.count": 2}
GAUSSIAN = {"model": "gaussian-copula", "correlation": 0.7}
AUCTIONS = 2**16


def fine_mesh(game):
    """With probabilities that wander as the type rises, and put a fair share on each atom."""
    mesh = Mesh.first(game, 32)
    types, cells = mesh.reference.shape
    mesh = mesh.refined(torch.full((types,), 16.0), torch.full((cells,), 4.0), mesh.reference)[0]
    middles, values = (mesh.cells.lows + mesh.cells.highs).abs() / 2, torch.cat(mesh.finite.observations)
    scores = -8 * (middles - 0.7 * (2 * values).sin().abs()[:, None]).abs() + 2 * mesh.cells.atoms
    probabilities = scores.where(mesh.log_weights.isfinite(), -torch.inf).softmax(1)
    return Mesh(game, mesh.edges, mesh.cells, mesh.states, probabilities), probabilities


def played(mesh, probabilities):
    """Everyone's values and bids, and the row of the first bidder's type."""
    game, finite, rows = mesh.game, mesh.finite, []
    points = sobol(AUCTIONS, game.beliefs.draws + 2 * game.size, 1, "tables")
    uniforms, picks, shares = points.split([game.beliefs.draws, game.size, game.size], dim=1)
    observations, values = game.sample(uniforms)
    bids = observations.clone()
    for bidder in range(game.size):
        index = game.group_index(bidder)
        levels = torch.from_numpy(game.groups[index].marginal.cdf(observations[:, bidder, 0].numpy()))
        rows.append(finite.rows[index].start + torch.bucketize(levels - 1e-12, mesh.edges[index][1:-1]))
        if index not in finite.truthful:
            cells = (probabilities.cumsum(1)[rows[-1]] < picks[:, bidder, None]).sum(1)
            bids[:, bidder, 0] = finite.sign * mesh.cells.lows[cells].lerp(
                mesh.cells.highs[cells], shares[:, bidder]
            )
    return values, bids, rows[0]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("asymmetric", {**FOUR, "reserve": 0.2, "bidders.strong.bids": [0, 0.5], "risk": 0.6}),
        ("asymmetric", {**FOUR, **GAUSSIAN, "procurement": True}),
        ("asymmetric", {**FOUR, **GAUSSIAN, "rule": "third-price", "reserve": 0.2, "absolute_risk": 0.5}),
        ("all-pay", {"model": "bernoulli-weights", "correlation": 0.5, "count": 3}),
        ("all-pay", {"model": "shared-component", "correlation": 0.4, "values": {"points": [0.2, 0.5, 1]}}),
        ("crowdsourcing", {**GAUSSIAN, "risk": 0.5}),
        ("mineral-rights", {"risk": 0.7}),
        ("affiliated", {"count": 3, "reserve": 0.3}),
        ("affiliated", {"rule": "second-price", "absolute_risk": 1}),
        ("tullock", {**GAUSSIAN, "count": 3, "exponent": 2.5, "risk": 0.5}),
        ("llg", {"rule": "first-price", "correlation": 0.5}),
        ("llg", {"rule": "nearest-zero", **GAUSSIAN, "bidders.local.count": 3}),
        ("llg", {"rule": "nearest-bid", "risk": 0.5}),
    ],
)
def test_a_table_agrees_with_playing(name, overrides):
    game = bne.load_game(name, **overrides)
    mesh, probabilities = fine_mesh(game)
    table, (values, bids, rows) = mesh.table.utilities(probabilities), played(mesh, probabilities)
    upper = rows > rows.median()  # The types on one side, so that beliefs matter.
    for cell in probabilities[rows[upper]].mean(0).topk(8).indices:
        high = upper & mesh.log_weights[rows, cell].isfinite()
        bids[:, 0] = mesh.finite.sign * mesh.table.offers[cell]
        allocation, payments = game.auction.play(bids, 0)
        earned = game.payoff(game.groups[0], Outcome(allocation[:, 0], payments[:, 0]), values[:, 0])
        assert abs(table[rows[high], cell].mean() - earned[high].mean()) < 4e-3
