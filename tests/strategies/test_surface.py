import pytest
import torch

from pybnelearn.sampling import sobol
from pybnelearn.strategies.patched import PatchedSurface
from pybnelearn.strategies.surface import Surface


def tensor(numbers):
    return torch.tensor(numbers, dtype=torch.float64)


NODES, FREE = tensor([0, 0.1, 0.45, 1]), tensor([[0, torch.inf]])


def test_a_kink_where_values_are_equal_stays_sharp():
    def bids(values):
        return values.amax(1, keepdim=True) + 2 * values[:, :1]

    surface, values = Surface(NODES, bids(torch.cartesian_prod(NODES, NODES)), FREE), sobol(256, 2, 0)
    torch.testing.assert_close(surface.bid(values), bids(values))


def test_bids_meet_a_limit_inside_a_cell_and_are_constant_beyond_the_grid():
    surface = Surface(NODES, NODES[:, None] - 0.2, FREE)
    assert surface.bid(tensor([[-5], [0.19], [0.3], [7]]))[:, 0].tolist() == pytest.approx([0, 0, 0.1, 0.8])


def test_a_patch_jumps_where_a_type_is_indifferent():
    patch = torch.tensor([False, False, True, False])
    menu, slopes, prices = tensor([[0.2], [0.7]]), tensor([[0.2], [0.7]]), tensor([0.0, 0.3])
    patched = PatchedSurface(Surface(NODES, NODES[:, None], FREE), NODES, patch, menu, slopes, prices)
    for strategy in patched, PatchedSurface.from_tensors(patched.tensors()):
        assert strategy.bid(tensor([[0.05], [0.599], [0.601]]))[:, 0].tolist() == [0.05, 0.2, 0.7]
