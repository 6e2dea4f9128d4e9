import math

import pytest
import torch

import pybnelearn as bne
from pybnelearn.catalog.equilibria import comparable, known_equilibrium

TEN_TO_THIRTY = {"values": {"distribution": "uniform", "low": 10, "high": 30}}
EXPONENTIAL = {"values": {"distribution": "expon", "scale": 0.5}}


@pytest.mark.parametrize(
    ("name", "overrides", "value", "bid"),
    [
        ("first-price", {"count": 100, "risk": 0.5}, 0.6, 99 / 99.5 * 0.6),
        ("first-price", {"reserve": 0.5}, 0.8, (0.64 + 0.25) / 1.6),
        ("first-price", {"reserve": 0.5}, 0.3, 0.3),
        ("first-price", TEN_TO_THIRTY, 17, 13.5),
        ("first-price", EXPONENTIAL, 1.3, 0.5 - 1.3 / math.expm1(2.6)),
        ("first-price", {"values": {"points": [0, 1]}}, 1, 1 - math.log(2)),
        ("second-price", {"risk": 0.3}, 0.6, 0.6),
        ("third-price", {}, 0.6, 1.2),
        ("all-pay", {"count": 4}, 0.6, 0.75 * 0.6**4),
        ("asymmetric", {}, 0.5, 1 / 3),
        ("procurement", {"count": 3}, 0.4, 0.6),
        ("procurement", {"reserve": 0.5}, 0.25, 0.25 + (0.75**2 - 0.25) / 1.5),
        ("mineral-rights", {}, 1, 2 / 3),
        ("affiliated", {}, 1.5, 1),
        ("crowdsourcing", {}, 0.5, 0.3 * 0.5**2 + 0.4 / 6 * 0.5**3),
        ("llg", {"rule": "nearest-zero", "correlation": 0.5}, 0.6, 1 + 2 * math.log(0.8)),
        ("llg", {"rule": "nearest-bid"}, 0.6, math.log(2 / 1.4)),
        ("llg", {}, 0.6, 0.6 - 3 + math.sqrt(8)),
        ("llg", {"correlation": 1}, 0.6, 0.4),
        ("llg", {"rule": "vcg", "correlation": 0.5}, 0.6, 0.6),
        ("split-award", {}, 1.1, 0.7),
    ],
)
def test_known_bids(name, overrides, value, bid):
    bids = known_equilibrium(bne.load_game(name, **overrides))[0].bid(
        torch.tensor([[value]], dtype=torch.float64)
    )
    assert bids[0, -1].item() == pytest.approx(bid, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("all-pay", {"risk": 0.5}),
        ("first-price", {"bids": [0, 0.3]}),
        ("first-price", {"bids": [0.1, 1]}),
        ("first-price", {"bids": [0, 0.4], "values": {"points": [0, 1]}}),
        ("split-award", {"bids": [[1, 2.5], [0.3, 0.6]]}),
        ("first-price", {"model": "gaussian-copula", "correlation": 0.5}),
        ("asymmetric", {"count": 2}),
        ("llg", {"rule": "first-price"}),
        ("llg", {"model": "constant-weights", "correlation": 0.5}),
        ("llg", {"bidders.global.values.high": 3}),
        ("multi-unit", {}),
        ("llllgg", {}),
        ("tullock", {}),
    ],
)
def test_a_game_that_differs_has_none(name, overrides):
    assert known_equilibrium(bne.load_game(name, **overrides)) is None


def test_a_range_of_bids_that_does_not_bind_leaves_the_equilibrium():
    (strategy,) = known_equilibrium(bne.load_game("first-price", bids=[0, 0.6]))
    assert strategy.bid(torch.tensor([[0.8]], dtype=torch.float64)).item() == pytest.approx(0.4)


def test_all_ways_of_staying_out_compare_as_one():
    bids = torch.tensor([[0.0], [0.4], [0.7]], dtype=torch.float64)
    assert comparable(bne.load_game("first-price", reserve=0.5), bids).ravel().tolist() == [0.5, 0.5, 0.7]
    assert comparable(bne.load_game("procurement", reserve=0.3), bids).ravel().tolist() == [0, 0.3, 0.3]
