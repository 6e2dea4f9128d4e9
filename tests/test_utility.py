import math

import pytest
import torch

from pybnelearn.utility import Utility


def test_relative_risk_aversion_keeps_the_unit_of_money_and_values_losses():
    assert Utility(100, risk=0.5)(torch.tensor([25.0, 0, -4])).tolist() == pytest.approx([50, 0, -20])


def test_absolute_risk_aversion_is_exponential_and_stays_finite():
    utility = Utility(1, absolute_risk=2)
    assert utility(torch.tensor([1.0, -1])).tolist() == pytest.approx(
        [(1 - math.exp(-2)) / 2, (1 - math.exp(2)) / 2]
    )
    ruin = utility(torch.tensor([-1e3, -1e4]))
    assert -torch.inf < ruin[1] < ruin[0]


@pytest.mark.parametrize("utility", [Utility(3), Utility(3, risk=0.4), Utility(3, absolute_risk=1.5)])
def test_slope_is_the_derivative(utility):
    gains = torch.tensor([-2, -0.1, 0.3, 5], dtype=torch.float64, requires_grad=True)
    torch.testing.assert_close(utility.slope(gains), torch.autograd.grad(utility(gains).sum(), gains)[0])
