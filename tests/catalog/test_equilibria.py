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
        ("llg", {"rule": "proportional"}, 0.6, 0.6 - 3 + math.sqrt(8)),
        ("llg", {"rule": "proxy"}, 0.6, 1 + math.log(0.6)),
        ("llg", {"correlation": 1}, 0.6, 0.4),
        ("llg", {"rule": "vcg", "correlation": 0.5}, 0.6, 0.6),
        ("split-award", {}, 1.1, 0.7),
        ("entry-fee", {}, 0.8, 0.4 - 1 / 6.4),
        ("entry-fee", {}, 0.49, 0),
        ("entry-cost", {"count": 3}, 0.8, 2 / 3 * (0.8 - 0.09 / 0.64)),
        ("participation", {}, 0.5, 0.5 - (0.7**3 - 0.4**3) / (1.8 * 0.7**2)),
        ("preference", {}, 1, 4 / 9),
        ("war-of-attrition", {}, 0.999, math.log(1000) - 0.999),
        ("return-on-investment", {}, 0.6, 0.6 / (1 + math.log(3))),
        ("wallet", {"count": 3, "valuation": "signal + 2 * rivals"}, 0.6, 1),
        ("common-value", {}, 13, 25),
        ("common-value", {}, 37, 29.8),
        ("common-value", {}, 50, 38 + 4.8 * math.exp(-13 / 6)),
        ("informed-bidder", {}, 0.6, 0.3),
        ("position", {}, 0.6, math.log(1.6)),
        ("position", {"clicks": [4, 3]}, 0.6, 0.6 - 0.18),
        ("position", {"rule": "first-price"}, 0.6, 0.3),
        ("double-auction", {}, 0.6, 0.4),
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
        ("bilateral-trade", {}),
        ("double-auction", {"participation": 0.5}),
        ("double-auction", {"bidders.seller.values.high": 2}),
        ("position", {"clicks": [1, 0.76]}),
        ("position", {"reserve": 0.1}),
        ("position", {"count": 2}),
        ("first-price", {"tick": 0.1}),
        ("second-price", {"tick": 0.1}),
        ("second-price", {"utility": "v - 2 * p"}),
        ("position", {"rule": "vcg", "utility": "v - 2 * p"}),
        ("first-price", {"rule": "formula", "winner_pays": "(b + r) / 2"}),
        ("return-on-investment", {"utility": "(v - p) / sqrt(p)"}),
        ("all-pay", {"participation": 0.5}),
        ("all-pay", {"entry_fee": 0.1}),
        ("entry-fee", {"risk": 0.5}),
        ("asymmetric", {"participation": 0.5}),
        ("asymmetric", {"entry_cost": 0.01}),
        ("asymmetric", {"utility": "v - 2 * p"}),
        ("preference", {"values.low": 0.5}),
        ("preference", {"reserve": 0.1}),
        ("preference", {"preference": 0, "bidders.other.participation": 0.5}),
        ("llg", {"participation": 0.5}),
        ("llg", {"rule": "vcg", "entry_cost": 0.1}),
        ("llg", {"utility": "v - 2 * p"}),
        ("multi-unit", {"rule": "uniform", "participation": 0.5}),
        ("simultaneous", {"entry_cost": 0.1}),
        ("mineral-rights", {"participation": 0.5}),
        ("wallet", {"valuation": "signal * rivals"}),
        ("wallet", {"entry_fee": 0.1}),
        ("common-value", {"reserve": 50}),
        ("common-value", {"valuation": "signal"}),
        ("informed-bidder", {"bidders.informed.count": 2}),
        ("informed-bidder", {"bidders.uninformed.valuation": "state + 0.1"}),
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
    game = bne.load_game("entry-fee", procurement=True, reserve=0.3)
    assert comparable(game, bids).ravel().tolist() == [0, 0.3, 0.3]


def test_asks_that_no_bid_meets_compare_as_one():
    game, bids = bne.load_game("double-auction"), torch.tensor([[0.5], [0.7], [0.9]], dtype=torch.float64)
    buyers, sellers = (comparable(game, bids, group).ravel().tolist() for group in game.groups)
    assert (buyers, sellers) == ([0.5, 0.7, 0.9], pytest.approx([0.5, 2 / 3, 2 / 3]))
