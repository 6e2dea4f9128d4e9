import pytest
import torch

from pybnelearn.ops.deviation import deviation_look_up, deviation_table
from pybnelearn.ops.reference import deviation as twin
from tests.native.cases import AWKWARD_SIZES, strided


def case(rows, samples, axes, size):
    """Keys on a lattice, so that many lie on an edge, and some beyond the last one."""
    generator = torch.Generator().manual_seed(samples)
    keys = torch.randint(-1, 12, (rows, samples, axes), generator=generator).double() / 10
    edges = torch.randint(0, 11, (rows, axes, size), generator=generator).sort().values.double() / 10
    return keys, torch.rand(rows, samples, 2, generator=generator, dtype=torch.float64), edges


@pytest.mark.parametrize(("rows", "axes", "size"), [(3, 1, 1), (2, 1, 13), (2, 2, 8), (1, 3, 5), (0, 2, 3)])
def test_matches_its_twin(backend, rows, axes, size):
    for samples in (*AWKWARD_SIZES, 4500):
        arguments = [strided(each) for each in case(rows, samples, axes, size)]
        torch.testing.assert_close(deviation_table(*arguments), twin.deviation_table(*arguments))


@pytest.mark.parametrize(("rows", "axes", "size"), [(3, 1, 2), (2, 1, 13), (2, 2, 8), (1, 3, 5), (0, 2, 3)])
def test_a_look_up_matches_its_twin(backend, rows, axes, size):
    for queries in AWKWARD_SIZES:
        keys, weights, edges = case(rows, queries, axes, size)
        table = twin.deviation_table(keys, weights, edges)
        keys[:, ::2] += 0.03
        arguments = [strided(each) for each in (table, edges, keys)]
        torch.testing.assert_close(deviation_look_up(*arguments), twin.deviation_look_up(*arguments))


def test_the_twin_counts_the_samples_below_each_corner():
    keys, weights, edges = case(1, 50, 2, 4)
    below = (keys[0, :, None] <= torch.cartesian_prod(*edges[0])).all(2)
    torch.testing.assert_close(
        twin.deviation_table(keys, weights, edges)[0], weights[0].T @ below.double() / 50
    )


def test_refuses_an_empty_grid():
    with pytest.raises(RuntimeError, match="too few edges"):
        deviation_table(*case(1, 4, 2, 0))
