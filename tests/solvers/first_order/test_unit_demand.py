"""Several units, and bidders who each want one."""

import numpy as np
import pytest
from scipy import integrate, stats

import pybnelearn as bne
from pybnelearn.mechanisms import MultiUnit


def solved(units, *classes, rule="first-price"):
    bidders = [bne.Bidders(str(index), values, **more) for index, (values, more) in enumerate(classes)]
    return bne.solve(bne.Game(MultiUnit(rule, units, demand=1), bidders))


@pytest.mark.parametrize(("units", "count"), [(3, 5), (8, 16), (30, 100)])
def test_a_bid_is_the_mean_critical_value_below_one_s_own(units, count):
    solution, critical = solved(units, (stats.uniform(), {"count": count})), stats.beta(count - units, units)
    for value in (0.5, 0.7, 0.95):
        shading = integrate.quad(
            lambda x, v=value: np.exp(critical.logcdf(x) - critical.logcdf(v)), 0.3, value
        )[0]
        shading += integrate.quad(lambda x, v=value: critical.cdf(x) / critical.cdf(v), 0, 0.3)[0]
        assert solution.bid(0, value) == pytest.approx(value - shading, abs=1e-6)
    assert solution.report.revenue == pytest.approx(units * (count - units) / (count + 1), rel=1e-6)


def test_values_are_bid_at_a_uniform_price():
    solution = solved(3, (stats.uniform(), {"count": 5}), rule="uniform")
    assert solution.bid(0, [0.2, 0.9]).tolist() == [0.2, 0.9]


def test_nothing_is_bid_where_there_is_a_unit_for_everyone():
    solution = solved(3, (stats.uniform(1, 1), {"count": 2}), (stats.uniform(0, 3), {}))
    assert (solution.status, solution.report.revenue) == ("converged", pytest.approx(0, abs=1e-9))


def test_asymmetric_and_risk_averse_bidders():
    report = solved(
        3, (stats.uniform(), {"count": 3, "risk": 0.5}), (stats.uniform(0.3, 1.5), {"count": 2})
    ).report
    assert report.epsilon + report.epsilon_error <= 1e-5
