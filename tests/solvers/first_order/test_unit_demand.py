"""Several units, and bidders who each want one."""

import numpy as np
import pytest
from scipy import integrate, stats

import pybnelearn as bne
from pybnelearn.mechanisms import MultiUnit


def solved(units, *classes, rule="first-price", **settings):
    bidders = [bne.Bidders(str(index), values, **more) for index, (values, more) in enumerate(classes)]
    return bne.solve(bne.Game(MultiUnit(rule, units, demand=1, **settings), bidders))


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


def test_two_units_at_the_last_accepted_bid():
    solution = solved(2, (stats.uniform(), {"count": 3}), rule="last-accepted")
    assert solution.status == "converged"
    assert solution.bid(0, [0.1, 0.5, 0.9]) == pytest.approx([0.05, 0.25, 0.45], abs=1e-4)
    assert solution.report.revenue == pytest.approx(0.5, abs=1e-4)


def test_two_units_bought_at_the_last_accepted_bid():
    solution = solved(2, (stats.uniform(), {"count": 3}), rule="last-accepted", procurement=True)
    assert solution.bid(0, [0.1, 0.5, 0.9]) == pytest.approx([0.55, 0.75, 0.95], abs=1e-4)


@pytest.mark.parametrize("rule", ["first-price", "uniform"])
@pytest.mark.parametrize("procurement", [False, True])
def test_revenue_with_a_reserve_is_the_virtual_surplus(rule, procurement):
    """A type v above 0.4 wins unless both rivals are higher. A cost is 1 − v, and the ceiling 0.6."""
    surplus = 3 * integrate.quad(lambda v: (2 * v - 1 - procurement) * (1 - (1 - v) ** 2), 0.4, 1)[0]
    settings = {"rule": rule, "reserve": 0.6 if procurement else 0.4, "procurement": procurement}
    solution = solved(2, (stats.uniform(), {"count": 3}), **settings)
    assert (solution.status, solution.report.revenue) == ("converged", pytest.approx(abs(surplus), abs=1e-4))


def test_nothing_is_bid_where_there_is_a_unit_for_everyone():
    solution = solved(3, (stats.uniform(1, 1), {"count": 2}), (stats.uniform(0, 3), {}))
    assert (solution.status, solution.report.revenue) == ("converged", pytest.approx(0, abs=1e-9))


def test_asymmetric_and_risk_averse_bidders():
    report = solved(
        3, (stats.uniform(), {"count": 3, "risk": 0.5}), (stats.uniform(0.3, 1.5), {"count": 2})
    ).report
    assert report.epsilon + report.epsilon_error <= 1e-5
