import pytest
import torch

from pybnelearn.ops import single_item as kernels
from pybnelearn.ops.reference import single_item as twins
from tests.native.cases import awkward_bids


@pytest.mark.parametrize("rule", kernels.RULES)
@pytest.mark.parametrize(("reserve", "procurement"), [(0.0, False), (0.25, False), (0.75, True)])
def test_outcomes_match_the_twin(backend, rule, reserve, procurement):
    for bids in awkward_bids([(1, 1), (2, 1), (5, 1), (3, 4)]):
        arguments = bids, rule, reserve, procurement, -7
        torch.testing.assert_close(kernels.single_item(*arguments), twins.single_item(*arguments))
