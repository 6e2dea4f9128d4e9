"""Units with a reserve, in a procurement, and at the last accepted bid."""

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.files.games import describe_game
from pybnelearn.interim.dominance import strategic
from pybnelearn.mechanisms import MultiUnit
from pybnelearn.mechanisms.terms import ABSENT

BIDS = [[5, 8], [7, 2], [3, 1]]


def batch(bids):
    return torch.tensor([bids], dtype=torch.float64)


def game(auction, count=3, **terms):
    return bne.Game(auction, [bne.Bidders("bidder", stats.uniform(), count=count, **terms)])


@pytest.mark.parametrize(
    ("rule", "reserve", "procurement", "won", "paid"),
    [
        ("last-accepted", None, False, [2, 1, 0], [10, 5, 0]),
        ("last-accepted", 6, False, [1, 1, 0], [7, 7, 0]),
        ("last-accepted", 9, False, [0, 0, 0], [0, 0, 0]),
        ("first-price", 7, False, [1, 1, 0], [8, 7, 0]),
        ("uniform", 2.5, False, [2, 1, 0], [6, 3, 0]),
        ("uniform", 4, False, [2, 1, 0], [8, 4, 0]),
        ("uniform", 6, False, [1, 1, 0], [6, 6, 0]),
        ("vcg", 2.5, False, [2, 1, 0], [5.5, 3, 0]),
        ("first-price", None, True, [0, -1, -2], [0, -2, -4]),
        ("uniform", None, True, [0, -1, -2], [0, -5, -10]),
        ("uniform", 2, True, [0, -1, -1], [0, -2, -2]),
        ("last-accepted", None, True, [0, -1, -2], [0, -3, -6]),
        ("last-accepted", 2.5, True, [0, -1, -1], [0, -2, -2]),
        ("vcg", None, True, [0, -1, -2], [0, -5, -12]),
        ("vcg", 6, True, [0, -1, -2], [0, -5, -11]),
    ],
)
def test_worked_examples(rule, reserve, procurement, won, paid):
    allocation, payments = MultiUnit(rule, 3, 2, reserve=reserve, procurement=procurement).run(batch(BIDS))
    assert (allocation[0].sum(1).tolist(), payments[0].tolist()) == (won, paid)
    assert (allocation[..., 0].abs() >= allocation[..., 1].abs()).all()


def test_critical_bids_include_the_reserve():
    assert MultiUnit("vcg", 3, 2, reserve=2.5).critical_bids(batch(BIDS), 0).tolist() == [[2.5, 3]]
    bought = MultiUnit("vcg", 3, 2, reserve=6, procurement=True)
    assert bought.critical_bids(batch(BIDS), 2).tolist() == [[6, 5]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MultiUnit(reserve=-1), "reserve"),
        (lambda: MultiUnit(procurement="yes please"), "procurement"),
        (lambda: game(MultiUnit(reserve=1e15)), "times the values' range"),
        (lambda: game(MultiUnit(procurement=True), 1), "A lone supplier"),
        (lambda: game(MultiUnit(units=5, demand=2, procurement=True)), "only 4 of the 5 units"),
        (lambda: game(MultiUnit(procurement=True), participation=0.9), "indispensable"),
        (lambda: game(MultiUnit(procurement=True, reserve=1), entry_cost=0.1, bids=[0, 1]), "stays out"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(bne.InputError, match=message):
        make()


def test_a_supplier_may_be_absent_only_if_the_rest_still_compete():
    classes = [
        bne.Bidders("a", stats.uniform(), count=3),
        bne.Bidders("b", stats.uniform(), participation=0.5),
    ]
    bne.Game(MultiUnit(units=4, demand=2, procurement=True), classes)
    with pytest.raises(bne.InputError, match="indispensable"):
        bne.Game(MultiUnit(units=5, demand=2, procurement=True), classes)


@pytest.mark.parametrize(("procurement", "paid"), [(False, [4, 4, 0]), (True, [-14, -14, 0])])
def test_an_absent_bidder_sets_no_price(procurement, paid):
    auction = MultiUnit("last-accepted", 6, 2, reserve=9 if procurement else None, procurement=procurement)
    played = game(auction, participation=0.5).with_marked_absence().auction
    assert played.play(batch([[5, 6], [7, 2], [ABSENT] * 2]), 0).payments[0].tolist() == paid


def test_a_preference_lifts_no_bid_over_the_reserve():
    played = game(MultiUnit(units=4, demand=2, reserve=5), 2, preference=0.5).auction
    assert played.play(batch([[4, 6], [4, 4]]), 0).payments[0].tolist() == [6, 0]


def test_the_last_accepted_bid_has_no_ranking_where_units_may_be_left_over():
    assert game(MultiUnit("last-accepted", 2, 1, reserve=0)).groups[0].ranking
    assert game(MultiUnit("last-accepted", 1, reserve=0.2)).groups[0].ranking.pay_as_bid
    assert game(MultiUnit("last-accepted", 2, 1, reserve=0.2)).groups[0].ranking is None
    for terms in ({"participation": 0.5}, {"entry_cost": 0.1}):
        assert game(MultiUnit("last-accepted", 2, 1), **terms).groups[0].ranking is None


@pytest.mark.parametrize("rule", ["uniform", "last-accepted"])
@pytest.mark.parametrize(("reserve", "procurement"), [(500, False), (1e-9, True), (None, True)])
def test_no_reserve_makes_values_look_dominant(rule, reserve, procurement):
    assert strategic(game(MultiUnit(rule, reserve=reserve, procurement=procurement)))


@pytest.mark.parametrize("settings", [{"reserve": 0.4}, {"procurement": True}])
def test_local_responses_decline_a_reserve_or_a_procurement(settings):
    with pytest.raises(bne.InputError, match="a sale without a reserve"):
        bne.solve(game(MultiUnit("last-accepted", 2, 1, **settings)), "local-response")


def test_demand_reduction_is_known_only_for_a_plain_sale():
    assert known_equilibrium(game(MultiUnit("uniform"), 2))
    assert known_equilibrium(game(MultiUnit("uniform", reserve=0.2), 2)) is None
    assert known_equilibrium(game(MultiUnit("uniform", procurement=True), 2)) is None


def test_costs_count_in_rising_order_and_efficiency_in_the_units_bought():
    """Four units are wanted, so each cost under ½ is bought at ½."""
    solution = bne.solve(game(MultiUnit("vcg", 4, 2, reserve=0.5, procurement=True), 2))
    assert solution.bid(0, [[0.4, 0.1]])[0] == pytest.approx([0.1, 0.4])
    assert (solution.report.revenue, solution.report.efficiency) == pytest.approx((1, 1), abs=2e-3)


@pytest.mark.parametrize("rule", ["first-price", "last-accepted"])
def test_a_procurement_is_verified_as_its_mirror_image(rule):
    """With values 2 − cost and bids 2 − bid, it is a sale."""
    sale = bne.Game(MultiUnit(rule, 3, 2, reserve=1.25), [bne.Bidders("a", stats.uniform(1, 1), count=2)])
    sold = bne.verify(sale, lambda values: 1 + 0.75 * (values - 1))
    procurement = game(MultiUnit(rule, 3, 2, reserve=0.75, procurement=True), 2)
    bought = bne.verify(procurement, lambda costs: 1 - 0.75 * (1 - costs))
    assert sold.epsilon > 0.05
    assert bought.epsilon == pytest.approx(sold.epsilon, abs=sold.epsilon_error + bought.epsilon_error)
    assert bought.loss == pytest.approx(sold.loss, rel=0.1)


def test_a_network_s_bids_still_rise_after_saving(tmp_path):
    bne.solve(game(MultiUnit(procurement=True)), "npga", steps=1).save(tmp_path / "run")
    bids = bne.load(tmp_path / "run").bid(0, [[0.3, 0.3], [0.9, 0.1], [0.6, 0.6]])
    assert (bids[:, 0] <= bids[:, 1]).all()


def test_a_plain_sale_is_described_as_the_first_release_did():
    assert describe_game(game(MultiUnit()))["auction"] == {
        "type": "multi-unit",
        "rule": "first-price",
        "units": 2,
    }


def test_a_subclass_keeps_a_reserve_of_its_own():
    class Own(MultiUnit):
        reserve = "secret"

    assert Own().reserve == "secret"
    assert Own().run(batch(BIDS)).payments[0].tolist() == [8, 7, 0]
