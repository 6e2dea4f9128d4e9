import pytest
import torch

from pybnelearn.ops import grid as kernels
from pybnelearn.ops.reference import grid as twins
from pybnelearn.utility import Utility
from tests.native.cases import strided

WIDTHS = (1, 17, 513)


def uniform(*shape):
    return torch.rand(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(sum(shape)))


@pytest.mark.parametrize(("counts", "depth"), [([0, 0], 1), ([49, 0], 1), ([2, 3], 4)])
def test_rank_chances_match_the_twin(backend, counts, depth):
    for rungs in WIDTHS:
        places = (rungs * (uniform(2, 40) + torch.arange(2)[:, None])).long().flatten()
        ladder = kernels.Ladder(rungs, places, torch.tensor(counts), places[:21], uniform(3, 2))
        arguments = ladder, strided(uniform(2, 40).softmax(1).flatten()), depth
        torch.testing.assert_close(kernels.rank_chances(*arguments), twins.rank_chances(*arguments))


@pytest.mark.parametrize(("height", "width"), [(1, 1), (1, 19), (7, 5)])
def test_prefix_sums_match_the_twin(backend, height, width):
    sides = torch.tensor([height, width])
    for count in (0, *WIDTHS):
        points = (uniform(3, 2, 2, count) * (sides[:, None, None] + 1)).long()  # Some are off the lattice.
        corners, weights = (uniform(2, 21) * sides[:, None]).long(), strided(uniform(3, count).round())
        arguments = points, uniform(2, count).expand(3, -1, -1), weights, corners, height, width
        torch.testing.assert_close(kernels.prefix_sums(*arguments), twins.prefix_sums(*arguments))


@pytest.mark.parametrize("utility", [Utility(2), Utility(2, risk=0.5), Utility(2, absolute_risk=3)])
@pytest.mark.parametrize(("dim", "lottery"), [(1, True), (2, False)])
def test_expected_utilities_match_the_twin(backend, utility, dim, lottery):
    for bids in WIDTHS:
        outcomes = (uniform(5, dim + 1, bids) * (uniform(5, 1, bids) > 0.5)).expand(3, -1, -1, -1)
        arguments = outcomes, (uniform(3, 5) - 0.2).relu(), strided(uniform(3, 5, dim)), utility, lottery
        torch.testing.assert_close(
            kernels.expected_utilities(*arguments), twins.expected_utilities(*arguments)
        )


@pytest.mark.parametrize("yardstick", [kernels.Yardstick(), kernels.Yardstick(0.5, 1, 0.1, 0.7)])
def test_shortfalls_match_the_twin(backend, yardstick):
    for bids in WIDTHS:
        gradient = strided(uniform(3, bids).flip(0) - 0.9)
        arguments = uniform(3, bids), gradient, uniform(3), 1 + uniform(3), yardstick
        torch.testing.assert_close(kernels.shortfalls(*arguments), twins.shortfalls(*arguments))


def test_reweighing_matches_the_twin(backend):
    for columns in WIDTHS:
        exponents = strided(800 * (uniform(3, columns) - 1) * (torch.arange(columns) > 0))
        arguments = strided(uniform(3, columns).flip(0)), exponents, uniform(3), 1e-40
        torch.testing.assert_close(kernels.reweigh(*arguments), twins.reweigh(*arguments), rtol=1e-12, atol=0)


@pytest.mark.parametrize("columns", WIDTHS)
def test_the_projection_matches_the_twin(backend, columns):
    totals = torch.tensor([1e-12, 0.01, 1, 300], dtype=torch.float64)
    for points in (uniform(4, columns), strided(uniform(4, columns).round() - 1e6)):
        ours, theirs = (
            kernels.project_onto_simplices(points, totals),
            twins.project_onto_simplices(points, totals),
        )
        torch.testing.assert_close(ours / totals[:, None], theirs / totals[:, None])


def test_no_corner_of_the_simplex_lies_beyond_the_projection():
    points, totals = uniform(50, 9) - 0.5, uniform(50)
    projected = kernels.project_onto_simplices(points, totals)
    torch.testing.assert_close(projected.sum(1), totals)
    assert projected.min() >= 0
    away = points - projected
    assert (away * totals[:, None] <= (away * projected).sum(1, keepdim=True) + 1e-14).all()
