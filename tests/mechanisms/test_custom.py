"""A user's own mechanism: what is assumed of it, and what is said when it is wrong."""

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.mechanisms import SingleItem
from pybnelearn.mechanisms.custom import as_auction

BIDS = torch.tensor([[[0.75], [0.25]]], dtype=torch.float64)


def own(run, **more):
    methods = {name: staticmethod(value) if callable(value) else value for name, value in more.items()}
    return type("Mine", (bne.Mechanism,), {"run": staticmethod(run), **methods})()


def highest_wins(bids):
    wins = bids == bids.amax(dim=1, keepdim=True)
    return bne.Outcome(wins, (wins * bids).sum(dim=2).float())


def test_an_outcome_takes_the_type_of_the_bids():
    allocation, payments = as_auction(own(highest_wins)).play(BIDS, 0)
    assert allocation.dtype == payments.dtype == torch.float64
    assert (allocation.flatten().tolist(), payments.flatten().tolist()) == ([1, 0], [0.75, 0])


def test_nothing_is_assumed_of_it():
    game = bne.Game(own(highest_wins, dim=2), [bne.Bidders("bidder", stats.uniform(), count=3)])
    assert game.groups[0].representatives == (0, 1, 2)
    assert game.groups[0].bid_dim == 2
    assert game.auction.ranking is game.auction.thresholds is game.auction.best_welfare(BIDS) is None
    assert not game.auction.fused


def test_a_built_in_auction_with_a_run_of_its_own_loses_its_shortcuts():
    class WithFee(SingleItem):
        def run(self, bids):
            allocation, payments = super().run(bids)
            return bne.Outcome(allocation, payments + 1)

    auction = as_auction(WithFee())
    assert auction.play(BIDS, 0).payments.tolist() == [[1.75, 1]]
    assert auction.ranking is None


def test_best_welfare_is_used_if_it_is_given():
    auction = as_auction(own(highest_wins, best_welfare=lambda values: values.amax(dim=(1, 2))))
    assert auction.best_welfare(BIDS).tolist() == [0.75]


def test_it_cannot_change_the_bids():
    bids = BIDS.clone()
    as_auction(own(lambda bids: highest_wins(bids.zero_()))).play(bids, 0)
    assert torch.equal(bids, BIDS)


def test_its_draws_follow_the_seed_and_leave_the_global_generator_alone():
    auction = as_auction(own(lambda bids: highest_wins(torch.rand_like(bids))))
    before = torch.get_rng_state()
    first, again, other = (auction.play(BIDS, seed).payments for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (own(lambda bids: bids), r"Mine.run must return Outcome"),
        (own(lambda bids: (bids[..., 0], bids[..., 0])), r"allocation must be .* \[1, 2, 1\], not \[1, 2\]"),
        (own(lambda bids: (bids, bids)), r"payments must be .* \[1, 2\], not \[1, 2, 1\]"),
        (own(lambda bids: (bids.numpy(), bids[..., 0])), "not ndarray"),
        (own(lambda bids: (bids / 0, bids[..., 0])), "must be finite"),
        (own(highest_wins, dim=0), "Mine.dim must be at least 1"),
        (type(own(highest_wins)), "an instance of"),
        ("first-price", "starts with a mechanism"),
    ],
)
def test_a_mistake_is_named(mechanism, message):
    with pytest.raises(bne.InputError, match=message):
        as_auction(mechanism).play(BIDS, 0)
