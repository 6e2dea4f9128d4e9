"""Core prices against worked examples and an independent solver."""

import numpy as np
import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms import Combinatorial, LocalGlobal
from pybnelearn.ops import core_prices, native
from tests.ops.core_reference import RULES, price_errors, random_bids, random_bundles

LLG = [["A"], ["B"], ["A+B"]]


def one(*bids):
    return torch.tensor([bids], dtype=torch.float64)[..., None]


def local_global_bundles(count):
    goods = [f"g{index}" for index in range(count)]
    return [*([good] for good in goods), ["+".join(goods)]]


@pytest.mark.parametrize(
    ("rule", "prices"),
    [
        ("first-price", [28, 20]),
        ("vcg", [14, 12]),
        ("nearest-vcg", [17, 15]),
        ("nearest-zero", [16, 16]),
        ("nearest-bid", [20, 12]),
        ("proportional", [28 * 32 / 48, 20 * 32 / 48]),
        ("proxy", [16, 16]),
    ],
)
def test_the_worked_example(rule, prices):
    outcome = Combinatorial(rule, [*LLG, ["A"], ["B"]]).run(one(28, 20, 32, 14, 12))
    assert outcome.allocation.flatten().tolist() == [1, 1, 0, 0, 0]
    assert outcome.payments[0].tolist() == pytest.approx([*prices, 0, 0, 0], abs=1e-12)


@pytest.mark.parametrize("auction", [LocalGlobal("nearest-vcg"), Combinatorial("nearest-vcg", LLG)])
def test_the_worked_llg_example(auction):
    assert auction.run(one(0.9, 0.5, 1)).payments[0].tolist() == pytest.approx([0.7, 0.3, 0], abs=1e-12)


@pytest.mark.parametrize("rule", ["first-price", "vcg", *RULES])
@pytest.mark.parametrize(("count", "batch"), [(1, 50), (2, 2000), (5, 500), (12, 8)])
def test_local_global_equals_its_own_kernel(rule, count, batch):
    bids = torch.rand(batch, count + 1, 1, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    bids[::2] = (4 * bids[::2]).round() / 4
    bids[:, -1] *= count
    general = Combinatorial(rule, local_global_bundles(count)).run(bids, seed=5)
    torch.testing.assert_close(general, LocalGlobal(rule).run(bids, seed=5), rtol=0, atol=1e-11)


@pytest.mark.parametrize("rule", RULES)
def test_random_auctions_agree_with_an_independent_solver(rule):
    rng = np.random.default_rng(RULES.index(rule))
    for scale in (1e-3, 1, 1e3, 1e6, 1e9):
        bundles = random_bundles(rng)
        bids = random_bids(rng, bundles, 6)
        assert price_errors(bundles, bids, rule, core_prices(bids, bundles, rule)).absolute <= 1e-9
        bids = (scale * bids).float()
        assert price_errors(bundles, bids, rule, core_prices(bids, bundles, rule)).relative <= 1e-6


@pytest.mark.parametrize("rule", ["proportional", "proxy"])
def test_a_common_share_or_cap_agrees_with_a_linear_programme(backend, rule):
    rng = np.random.default_rng(5)
    for bundles in (random_bundles(rng) for _ in range(4)):
        bids = random_bids(rng, bundles, 9)
        assert price_errors(bundles, bids, rule, core_prices(bids, bundles, rule)).absolute <= 1e-9
    bids = random_bids(rng, bundles := local_global_bundles(4), 12)
    assert price_errors(bundles, bids, rule, LocalGlobal(rule).run(bids)).absolute <= 1e-9


def test_the_proxy_rule_may_raise_more_than_the_least_core_revenue():
    """The first two must pay 10 together, and the third 1. One cap serves all."""
    bundles, bids = [["A"], ["B"], ["C"], ["A+B"], ["C"]], one(9, 3, 8, 10, 1)
    assert core_prices(bids, bundles, "proxy").payments[0].tolist() == pytest.approx([7, 3, 7, 0, 0])
    assert core_prices(bids, bundles, "nearest-zero").payments[0].tolist() == pytest.approx([7, 3, 1, 0, 0])


@pytest.mark.parametrize("least", [0, 1e-30])
def test_a_winner_who_bids_next_to_nothing_does_not_set_the_share(backend, least):
    outcome = core_prices(one(0.9, 0.5, 1, least), [*LLG, ["C"]], "proportional")
    assert outcome.payments[0].tolist() == pytest.approx([0.9 / 1.4, 0.5 / 1.4, 0, 0], abs=1e-12)


@pytest.mark.parametrize("rule", RULES)
def test_near_ties_and_bids_of_every_size_are_all_proved(rule):
    rng = np.random.default_rng(3)
    for _ in range(20):
        bundles = random_bundles(rng)
        bids = random_bids(rng, bundles, 300)
        tiny = torch.from_numpy(10 ** (-16 * rng.random(bids.shape)))
        assert core_prices(torch.cat([bids.round() + tiny, bids * tiny]), bundles, rule).solved.all()


def test_a_price_does_not_depend_on_the_rest_of_its_batch():
    bundles = bne.load_game("llllgg").auction.bundles
    bids = random_bids(np.random.default_rng(0), bundles, 600)[1::3]
    together = core_prices(bids, bundles).payments
    assert torch.equal(together, core_prices(bids.flip(0), bundles).payments.flip(0))
    assert torch.equal(
        together[:20], torch.cat([core_prices(row[None], bundles).payments for row in bids[:20]])
    )


@pytest.mark.parametrize(
    "auction", [LocalGlobal("vcg"), Combinatorial("vcg", LLG), Combinatorial("nearest-vcg", LLG)]
)
def test_a_batch_cut_into_launches_draws_the_same_ties(auction, monkeypatch):
    bids = one(1, 1, 2).repeat(500, 1, 1)
    whole = auction.run(bids, seed=2), auction.critical_bids(bids, 0)
    monkeypatch.setattr(native, "_WORK_PER_LAUNCH", 10_000)
    torch.testing.assert_close(
        (auction.run(bids, seed=2), auction.critical_bids(bids, 0)), whole, rtol=0, atol=0
    )


def test_a_failure_is_never_a_price_and_spoils_no_other():
    bids = torch.cat([one(0.9, 0.5, 1), one(1e308, 1e308, 1), one(0, 0, 0)])
    _, payments, solved = core_prices(bids, LLG)
    assert solved.tolist() == [True, False, True]
    assert payments[1, :2].isnan().all()
    assert payments[[0, 2]].flatten().tolist() == pytest.approx([0.7, 0.3, 0, 0, 0, 0])
    with pytest.raises(ArithmeticError, match="could not be proved"):
        Combinatorial("nearest-vcg", LLG).run(bids)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((one(1, 1, 1), LLG, "vcg"), '"vcg" is not a core rule'),
        ((one(1, 1), LLG), "lists for 3 bidders, but there are 2"),
        ((one(1, -1, 1), LLG), r"bids\[0, 1, 0\] is -1"),
        ((one(1, 1, 1)[0], LLG), "must have shape"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(bne.InputError, match=message):
        core_prices(*arguments)
