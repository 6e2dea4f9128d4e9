import pytest
import torch

from pybnelearn.ops.best_offer import best_offer
from pybnelearn.ops.reference import best_offer as twin
from tests.native.cases import AWKWARD_SIZES, strided


@pytest.mark.parametrize(("offers", "dim"), [(1, 1), (37, 1), (50, 3)])
def test_matches_its_twin_also_in_ties(backend, offers, dim):
    generator = torch.Generator().manual_seed(offers)
    for types in AWKWARD_SIZES:
        shapes = (types, dim), (offers, dim), (offers,)
        arguments = [strided(torch.randint(-3, 4, shape, generator=generator).double()) for shape in shapes]
        assert torch.equal(best_offer(*arguments), twin.best_offer(*arguments))
