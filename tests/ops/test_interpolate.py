import pytest
import torch

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.ops.reference import interpolate as twin
from tests.native.cases import AWKWARD_SIZES, strided


@pytest.mark.parametrize(("count", "axes"), [(2, 1), (13, 1), (6, 2), (3, 4)])
def test_matches_its_twin(backend, count, axes):
    generator = torch.Generator().manual_seed(count)
    nodes = torch.randperm(20, generator=generator)[:count].sort().values.double()
    table = torch.rand(count**axes, 3, generator=generator, dtype=torch.float64)
    for size in AWKWARD_SIZES:
        points = torch.randint(-4, 84, (size, axes), generator=generator).double() / 4
        arguments = [strided(each) for each in (nodes, table, points)]
        torch.testing.assert_close(interpolate(*arguments), twin.interpolate(*arguments))


def test_a_point_that_is_not_a_number_stays_within_the_table(backend):
    nodes, table = torch.arange(3).double(), torch.ones(9, 1).double()
    points = torch.tensor([[torch.nan, 1], [torch.inf, torch.nan]]).double()
    assert interpolate(nodes, table, points).tolist() == [[1], [1]]


def test_a_table_must_fit_its_grid():
    with pytest.raises(RuntimeError, match="does not fit"):
        interpolate(torch.arange(3).double(), torch.ones(8, 1).double(), torch.ones(1, 2).double())
