import math

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile
from pybnelearn.catalog.equilibria import known_equilibrium
from pybnelearn.strategies.grid import GridStrategy
from pybnelearn.verification import measure
from tests.verification.cases import EXACT, KNOWN, WRONG, scaled
from tests.verification.references import FirstPrice


def quickly(game, strategies, **settings):
    return measure(game, as_profile(game, strategies), effort=1 / 16, **settings)


@pytest.mark.parametrize("case", [case for case in KNOWN if case.quick], ids=str)
def test_an_equilibrium_verifies(case):
    game = case.game()
    profile = as_profile(game, case.strategies) if case.strategies else known_equilibrium(game)
    report = measure(game, profile, effort=1 / 2)
    assert report.epsilon < case.target * game.scale
    assert report.revenue == pytest.approx(case.revenue, abs=1e-4 * game.scale)
    assert case.efficiency is None or report.efficiency == pytest.approx(case.efficiency, abs=1e-4)


@pytest.mark.parametrize("case", [case for case in WRONG if case.quick], ids=str)
def test_a_wrong_strategy_gets_its_true_epsilon(case):
    game, truth = case.game(), case.epsilon()
    report = measure(game, as_profile(game, case.strategies), effort=1 / 16)
    assert report.epsilon == pytest.approx(truth, rel=0.05)
    assert report.epsilon_bound is None or report.epsilon_bound >= 0.995 * truth


@pytest.mark.parametrize("case", [EXACT[0], EXACT[2]], ids=str)
def test_the_error_covers_the_truth_even_at_little_effort(case):
    reports = [quickly(case.game(), case.strategies, seed=seed) for seed in range(4)]
    assert sum(abs(each.epsilon - case.truth) <= each.epsilon_error for each in reports) >= 3
    assert all(each.epsilon_error < 0.05 * case.truth for each in reports)


def test_bidding_your_value_fills_the_whole_report():
    report = bne.verify(bne.load_game("first-price"), scaled(1))
    assert (report.epsilon, report.loss, report.relative_loss) == pytest.approx((1 / 4, 1 / 12, 1), abs=1e-6)
    assert (report.revenue, report.l2) == pytest.approx((2 / 3, 12**-0.5), abs=1e-6)
    assert (report.efficiency, report.efficient_share, report.utilities) == (
        1,
        1,
        {"bidder": pytest.approx(0)},
    )
    assert (report.deviation.observation, report.deviation.bid) == ((1,), pytest.approx((0.5,), abs=1e-4))
    curve = report.gains["bidder"]
    assert curve.gains == pytest.approx([v**2 / 4 for (v,) in curve.observations], abs=1e-6)
    assert max(curve.gains) == report.epsilon


def test_each_place_in_a_class_is_searched():
    class Handicap(FirstPrice):
        """The second bidder's bid counts double, and so it should bid less."""

        def run(self, bids):
            shares = super().run(bids * bids.new_tensor([[1], [2]])).allocation
            return bne.Outcome(shares, (shares * bids)[..., 0])

    report = quickly(bne.Game(Handicap(), [bne.Bidders("all", stats.uniform(), count=2)]), scaled(0.5))
    # It wins for sure with 1/4 in place of 1/2. The first bidder's 1/2 is its best at a value of 1.
    assert (report.deviation.bidder, report.epsilon) == (1, pytest.approx(0.25, rel=0.01))


def test_a_bid_far_beyond_all_values_is_found():
    class Jackpot(bne.Mechanism):
        def run(self, bids):
            return bne.Outcome(torch.zeros_like(bids), -(bids[..., 0] > 50).to(bids))

    report = quickly(bne.Game(Jackpot(), [bne.Bidders("lone", stats.uniform())]), scaled(1))
    assert report.epsilon == pytest.approx(1)


def test_a_mechanism_that_overflows_on_huge_bids_can_still_be_verified():
    class Logit(bne.Mechanism):
        def run(self, bids):
            return bne.Outcome(bids.exp() / bids.exp().sum(1, keepdim=True), bids[..., 0])

    # A chance rises by at most a quarter of the bid, so nobody should bid at all.
    report = quickly(bne.Game(Logit(), [bne.Bidders("all", stats.uniform(), count=2)]), scaled(0))
    assert report.epsilon == 0


def test_values_that_nobody_has_are_not_searched():
    gapped = stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]), density=False)()
    game = bne.Game(bne.mechanisms.SingleItem("second-price"), [bne.Bidders("all", gapped, count=2)])
    assert quickly(game, lambda v: v * ((v - 1.5).abs() > 0.4)).epsilon < 1e-6


def test_staying_out_is_found():
    report = quickly(bne.load_game("all-pay", reserve=0.5, count=1), lambda v: 0.5)
    assert (report.epsilon, report.deviation.observation) == (pytest.approx(0.5), (0,))


def test_deviations_keep_to_the_users_range():
    report = quickly(bne.load_game("first-price", bids=[0, 0.1], values={"points": [1]}), lambda v: 0.1)
    assert report.epsilon == 0  # Without the cap, a hair more would gain 0.45.


def pair(mechanism, values, **settings):
    return bne.Game(mechanism, [bne.Bidders("all", values, count=2, **settings)])


def test_a_deviation_keeps_its_tie_at_a_cap():
    game = pair(bne.mechanisms.Simultaneous(), stats.uniform(0.9, 0.1), bids=[[0, 0.3], [0, 2]])
    report = quickly(game, lambda v: v.new_tensor([0.3, 0.5]).expand_as(v))
    # A hair more for the second item wins the other half of 1 − ½.
    assert (report.epsilon, report.epsilon_error) == pytest.approx((0.25, 0), abs=1e-4)


@pytest.mark.parametrize(("procurement", "bids", "bid"), [(False, [0, 0.3], 0.3), (True, [2, 3], 3)])
def test_pooling_on_a_limit_has_a_tiny_error(procurement, bids, bid):
    game = pair(bne.mechanisms.SingleItem(procurement=procurement), stats.uniform(0.9, 0.1), bids=bids)
    report = quickly(game, lambda v: bid)
    # Nobody can outbid a cap, but a supplier can undercut one, and win the other half of 3 − 0.9.
    assert (report.epsilon, report.epsilon_error) == pytest.approx((1.05 * procurement, 0), abs=1e-4)


def test_a_played_tie_at_a_cap_gains_nothing_by_luck():
    bidders = [bne.Bidders("all", bne.priors.Discrete([1]), count=3, bids=[0, 0.3])]
    game = bne.Game(bne.mechanisms.MultiUnit("first-price", units=2), bidders)
    assert quickly(game, lambda v: 0 * v + 0.3).epsilon == 0  # A lower bid only loses a profitable chance.


def test_bidding_exactly_zero_is_tried():
    bidders = [bne.Bidders("averse", stats.uniform(-1, 0.5)), bne.Bidders("idle", bne.priors.Discrete([0]))]
    game = bne.Game(bne.mechanisms.SingleItem(), bidders)
    report = quickly(game, {"averse": lambda v: 0.001, "idle": lambda v: 0})
    assert report.epsilon == pytest.approx(1.001 - 0.5, abs=1e-6)  # A tie halves the harm of winning.


@pytest.mark.parametrize(
    ("mechanism", "bid", "revenue"),
    [
        (bne.mechanisms.SingleItem("all-pay"), lambda v, u: v * (u < 0.3), 0.3),
        (bne.mechanisms.SingleItem("all-pay"), lambda v, u: v * (u < v / 100), 2 / 300),
        (bne.mechanisms.SingleItem(), lambda v, u: torch.where(u < 0.005, 10, v / 2), 0.42976),
        (bne.mechanisms.Simultaneous(), lambda v, u: torch.where(u < 0.005, 10, v / 2), 2 * 0.42976),
    ],
)
def test_a_mixed_bid_counts_by_its_chance(mechanism, bid, revenue):
    """With p = 0.995, a first-price item brings 10·(1 − p²) + p²/3."""
    report = quickly(pair(mechanism, stats.uniform()), bne.Mixed(bid))
    assert report.revenue == pytest.approx(revenue, rel=2e-3)


def test_a_rare_ruinous_bid_is_seen():
    game = pair(bne.mechanisms.Contest(), bne.priors.Discrete([1]))
    report = quickly(game, bne.Mixed(lambda v, u: torch.where(u < 0.001, 500, v / 4)), seed=1)
    assert report.epsilon == pytest.approx(0.001 * 500, abs=2e-3)


def test_not_selling_is_best_where_all_values_are_negative():
    game = pair(bne.mechanisms.SingleItem("second-price", reserve=0.5), stats.uniform(-1, 2))
    report = quickly(game, lambda v: v.clamp(min=0))
    # The higher value has density (1 + v) / 2. Its integral with v is 1/3 from ½, and 5/12 from 0.
    assert (report.efficiency, report.efficient_share) == pytest.approx((4 / 5, 11 / 16), abs=5e-3)


def test_a_lottery_is_measured_exactly():
    """Both mix evenly over 0 and ½, with the value 1. That gives ¼·1·½ + ¾·½·½, and just past a bid gives ½."""
    bids, chances = torch.tensor([[0.0], [0.5]]).double(), torch.tensor([[0.5, 0.5]]).double()
    strategy = GridStrategy(torch.empty(0).double(), bids, chances)
    for mechanism in (bne.mechanisms.SingleItem(), bne.mechanisms.MultiUnit(units=1), FirstPrice()):
        game = bne.Game(mechanism, [bne.Bidders("all", bne.priors.Discrete([1]), count=2)])
        assert measure(game, (strategy,), effort=1 / 4).epsilon == pytest.approx(0.5 - 5 / 16, abs=5e-3)


@pytest.mark.parametrize(
    ("name", "overrides", "strategy", "epsilon"),
    [
        ("first-price", {"count": 1}, scaled(0.5), 0.5),
        ("second-price", {"count": 1}, scaled(1), 0),
        ("multi-unit", {"count": 1}, scaled(0.5), 1),
        ("first-price", {"reserve": 2}, scaled(1), 0),
        ("first-price", {"values": {"points": [3]}}, scaled(1), 0),
        ("first-price", {"values": {"points": [0]}}, scaled(1), 0),
        ("first-price", {"model": "gaussian-copula", "correlation": 1}, scaled(1), 0),
        ("first-price", {"risk": 0.001}, scaled(1 / 1.001), 0),
        ("procurement", {"reserve": 0}, scaled(1), 0),
        ("tullock", {}, scaled(0), 0.5),
    ],
)
def test_degenerate_games(name, overrides, strategy, epsilon):
    report = quickly(bne.load_game(name, **overrides), strategy)
    assert report.epsilon == pytest.approx(epsilon, abs=1e-5)
    assert (
        torch.tensor([report.epsilon_error, report.relative_loss, report.revenue, report.efficiency])
        .isfinite()
        .all()
    )


@pytest.mark.parametrize("name", ["first-price", "multi-unit", "tullock"])
def test_the_unit_of_money_changes_nothing(name):
    millions = {"distribution": "uniform", "low": 0, "high": 1e6}
    small, large = (quickly(bne.load_game(name, **each), scaled(0.3)) for each in ({}, {"values": millions}))
    assert (large.epsilon, large.loss) == pytest.approx((1e6 * small.epsilon, 1e6 * small.loss), rel=1e-3)


def test_a_contests_efficient_share_is_the_chance_that_the_higher_value_wins():
    report = quickly(bne.load_game("tullock"), scaled(0.2))
    assert report.efficient_share == pytest.approx(math.log(2), abs=1e-3)  # ∫ dx / (1 + x)


def test_the_seed_alone_decides_and_global_state_is_left_alone():
    game, state = bne.load_game("affiliated"), torch.get_rng_state()
    first = quickly(game, scaled(0.5), seed=1)
    assert torch.equal(state, torch.get_rng_state())
    torch.set_default_dtype(torch.float64)
    try:
        assert quickly(game, scaled(0.5), seed=1) == first != quickly(game, scaled(0.5), seed=2)
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_narrow_dent_is_found_where_there_is_no_bound():
    """Types who bid nothing give up the equilibrium's utility, v √(v/3). Even steps would pass them by."""
    game = bne.load_game("first-price", risk=0.5)
    report = quickly(game, lambda v: 2 * v / 3 * ((v - 0.6137).abs() > 2.5e-4))
    assert report.epsilon == pytest.approx(0.6137 * (0.6137 / 3) ** 0.5, rel=0.01)


def test_a_misplaced_jump_is_found_by_playing_too():
    """Alone under a posted price of ½, a type gains its surplus until it starts to buy."""

    class PostedPrice(bne.Mechanism):
        def run(self, bids):
            buys = (bids >= 0.5).to(bids.dtype)
            return bne.Outcome(buys, buys[..., 0] / 2)

    game = bne.Game(PostedPrice(), [bne.Bidders("buyer", stats.uniform(), risk=0.99)])
    report = quickly(game, lambda v: 0.6 * (v > 0.502))
    assert report.epsilon == pytest.approx(0.002**0.99, rel=0.1)
