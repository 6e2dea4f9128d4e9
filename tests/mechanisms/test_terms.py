"""Entry costs, absence, preferences and ticks, around any auction."""

from dataclasses import dataclass

import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms import Contest, Double, MultiUnit, SingleItem
from pybnelearn.mechanisms.terms import ABSENT

UNIFORM = {"distribution": "uniform"}


def pair(auction, first=None, second=None):
    return bne.Game(
        auction, [bne.Bidders("a", UNIFORM, **first or {}), bne.Bidders("b", UNIFORM, **second or {})]
    )


def batch(*bids):
    return torch.tensor([bids], dtype=torch.float64).expand(64, -1, -1)


@pytest.mark.parametrize(
    ("auction", "own"), [(MultiUnit("uniform", 2), [0.5, 0]), (Contest(), [0]), (SingleItem(), [0])]
)
def test_a_bid_of_zero_beats_a_bidder_who_is_not_there(auction, own):
    game = pair(auction, second={"participation": 0.5}).with_marked_absence()
    allocation, payments = game.auction.play(batch(own, [ABSENT] * len(own)), 0)
    assert (allocation[:, 0] == 1).all()
    assert not allocation[:, 1].any()
    assert payments.abs().max() < 1e-20


def test_a_favoured_supplier_wins_with_a_higher_bid_and_is_paid_it():
    game = pair(SingleItem(procurement=True), {"preference": 0.25})
    allocation, payments = game.auction.play(batch([0.6], [0.5]), 0)
    assert allocation[0, :, 0].tolist() == [-1, 0]
    assert payments[0].tolist() == pytest.approx([-0.6, 0])


def test_run_rounds_to_the_tick():
    assert SingleItem(tick=0.1).run(batch([0.72], [0.54])).payments[0].tolist() == [0.7, 0]


@pytest.mark.parametrize(
    ("auction", "keys", "words"),
    [
        (Double(k=1), {"preference": 0.5}, "first-price"),
        (SingleItem(entry_fee=0.1), {"bids": [0.01, 1]}, "stays out"),
        (SingleItem(reserve=1, procurement=True), {"entry_cost": 0.1, "bids": [0, 1]}, "stays out"),
    ],
)
def test_terms_without_a_meaning_are_refused(auction, keys, words):
    with pytest.raises(bne.InputError, match=words):
        pair(auction, keys)


def test_an_own_mechanism_may_not_buy_from_a_seller_who_is_not_there():
    class Posted(bne.Mechanism):
        def run(self, bids):
            traded = (bids[:, 0] >= bids[:, 1])[:, None] * bids.new_tensor([[1], [-1]])
            return bne.Outcome(traded, traded[..., 0] * bids[:, 1])

    with pytest.raises(bne.InputError, match="makes it sell"):
        bne.verify(pair(Posted(), second={"participation": 0.5}), lambda v: v)


class Charging(SingleItem):
    def run(self, bids):
        allocation, payments = super().run(bids)
        return bne.Outcome(allocation, payments + self.entry_fee)


class ByAttribute(Charging):
    entry_fee, tick = 0.1, 0.25


@dataclass(frozen=True)
class ByField(Charging):
    entry_fee: float = 0.1
    tick: float = 0.25


@pytest.mark.parametrize("kind", [ByAttribute, ByField])
def test_a_subclass_keeps_its_own_meaning_for_a_name_of_ours(kind):
    payments = pair(kind()).auction.play(batch([0.6], [0.3]), 0).payments
    assert payments[0].tolist() == pytest.approx([0.7, 0.1])
