"""What a solution says of itself must be so: its status, its errors, and the auction that it is about."""

import math

import numpy as np
import pytest
from scipy import stats

import pybnelearn as bne
from pybnelearn.api.checkpoints import save_run, solve_in
from pybnelearn.api.job import Job
from pybnelearn.mechanisms import SingleItem
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.priors import Discrete
from pybnelearn.solvers.registry import METHODS

PAIR = [bne.Bidders("bidder", stats.uniform(), count=2)]


def duel(first, second):
    return bne.solve(bne.Game(SingleItem(), [bne.Bidders("first", first), bne.Bidders("second", second)]))


@pytest.mark.parametrize("units", [1, 4, 20])
def test_the_default_tolerance_follows_from_the_game(units):
    game = bne.load_game("multi-unit", units=units, values={"distribution": "uniform", "low": 0, "high": 50})
    assert Job.checked(game).tolerance == pytest.approx(50 * min(1e-3 * units, 1e-2))
    for entry in METHODS.values():
        if (method := entry.load()()).obstacle(game) is None:
            assert Job.checked(game, method).tolerance <= 50 * 1e-2


def test_a_run_that_is_far_off_is_not_converged():
    game = bne.load_game("multi-unit", units=3, risk=0.7)
    solution = bne.solve(game, steps=1)
    assert solution.tolerance == pytest.approx(3e-3 * game.scale)
    assert solution.report.epsilon > solution.tolerance
    assert (solution.status, solution.report.bid_error) == ("step-limit", None)
    assert "3 bids, which risk aversion ties together" in solution.message
    assert "sampling error alone" in str(solution.report)


@pytest.mark.parametrize(("strong", "weak"), [(100, 1), (100, 0.5), (1, 0.5), (30, 29)])
def test_the_top_bid_of_two_power_laws(strong, weak):
    """The closed form of Marshall, Meurer, Richard and Stromquist (1994)."""
    ratio = math.log(weak * (1 + strong) / (strong * (1 + weak)))
    log = weak * math.log1p(strong) - strong * math.log1p(weak) + strong * weak * ratio
    solution = duel(stats.powerlaw(strong), stats.powerlaw(weak))
    for name in ("first", "second"):
        assert solution.bid(name, 1) == pytest.approx(1 - math.exp(log / (strong - weak)), abs=1e-6)
    assert solution.report.revenue_error <= 1e-5


def test_ranges_that_lie_apart():
    """The highest bid is 13/3, and the revenue is from integrating the two inverse bid functions."""
    solution = duel(stats.uniform(0, 5), stats.uniform(6, 1))
    assert solution.bid("first", 5) == pytest.approx(13 / 3, abs=1e-5)
    assert abs(solution.report.revenue - 3.990993) <= solution.report.revenue_error + 5e-7
    assert solution.report.revenue_error <= 1e-5 * solution.game.scale


@pytest.mark.parametrize("count", [50, 1000])
def test_a_crowd_that_mixes_spends_the_whole_prize(count):
    solution = bne.solve(bne.load_game("all-pay", count=count, values={"points": [100]}))
    report = solution.report
    assert solution.status == "converged"
    assert abs(report.revenue - 100) <= report.revenue_error <= 1e-3
    assert abs(solution.bid(0, 100) - 100 / count) <= report.bid_error


def test_a_free_supplier_is_efficient():
    values = {"points": [0, 200], "weights": [0.8, 0.2]}
    game = bne.load_game("procurement", reserve=100, count=2, values=values)
    report = bne.solve(game).report
    assert report.efficiency == 1
    assert report.efficient_share == pytest.approx(0.96, abs=1e-3)


def test_the_errors_of_a_sampled_solution_cover_the_truth():
    """Under nearest-bid a local bids ln 2 − ln(2 − v) (Ausubel and Baranov, 2020)."""
    solution, v = (
        bne.solve(bne.load_game("llg", rule="nearest-bid", correlation=0)),
        np.linspace(0.01, 1, 500),
    )
    distance = np.sqrt(np.mean((solution.bid(0, v) - np.log(2 / (2 - v))) ** 2))
    assert distance <= solution.report.bid_error <= 1e-3 * solution.game.scale
    assert "pinned" not in solution.message


def test_bids_that_are_not_pinned_down_earn_a_warning():
    solution = bne.solve(bne.load_game("first-price"), "logit-response", tolerance=3e-4)
    v = np.linspace(0.001, 1, 500)
    assert solution.status == "converged"
    assert np.sqrt(np.mean((solution.bid(0, v) - v / 2) ** 2)) <= solution.report.bid_error
    assert "the bids are not pinned down" in str(solution)


def test_verify_gives_the_sampling_error_alone():
    report = bne.verify(bne.load_game("multi-unit", rule="vcg", units=2, count=2), lambda v: v)
    assert report.bid_error is None
    assert abs(report.revenue - 3 / 5) <= report.revenue_error <= 1e-3  # The two lowest of four values.


class HalfPrice(SingleItem):
    def play(self, bids, seed):
        allocation, payments = super().play(bids, seed)
        return bne.Outcome(allocation, payments / 2)


def test_a_subclass_is_solved_and_verified_as_it_plays():
    """Paying half of the bid, it is an equilibrium to bid the value. Against v/2, type 2/3 gains most: 1/12."""
    game = bne.Game(HalfPrice(), PAIR)
    assert bne.verify(game, lambda v: v).epsilon < 1e-3
    report = bne.verify(game, lambda v: v / 2)
    assert report.epsilon == pytest.approx(1 / 12, abs=2e-3)
    assert report.revenue == pytest.approx(1 / 6, abs=1e-3)
    with pytest.raises(bne.InputError, match="does not apply"):
        bne.solve(game, "first-order-conditions")


def test_a_subclass_that_keeps_the_rules_keeps_their_structure():
    class Labelled(SingleItem):
        label = "timber"

    assert bne.solve(bne.Game(Labelled(), PAIR)).details["solver"] == "first-order-conditions"


def test_a_structure_that_playing_contradicts_is_not_trusted(monkeypatch):
    def half_price(self, bids, seed):
        allocation, payments = Compiled.play(self, bids, seed)
        return bne.Outcome(allocation, payments / 2)

    monkeypatch.setattr(SingleItem, "play", half_price)
    with pytest.warns(UserWarning, match="declares does not hold"):
        report = bne.verify(bne.Game(SingleItem(), PAIR), lambda v: v / 2)
    assert report.epsilon == pytest.approx(1 / 12, abs=2e-3)


def test_a_mechanism_that_looks_at_its_batch_is_refused():
    class Averaging(bne.Mechanism):
        def run(self, bids):
            wins = (bids == bids.amax(1, keepdim=True)).to(bids.dtype)
            return bne.Outcome(wins, wins[..., 0] * bids[..., 0] * (1 if len(bids) == 2**13 else 0.1))

    with pytest.raises(bne.InputError, match="from one call to the next"):
        bne.verify(bne.Game(Averaging(), PAIR), lambda v: v / 2)


def test_a_run_that_a_limit_cut_short_says_so_and_can_be_resumed(tmp_path):
    def run(**limits):
        job = Job.checked(bne.load_game("asymmetric"), **limits)
        save_run(tmp_path, solution := solve_in(tmp_path, job, resume=True, force=False, progress=False))
        return solution

    early = run(steps=8)
    assert early.status == "converged"
    assert "not pinned down" in early.message
    assert "Allow more steps" in early.message
    assert run().report.revenue_error < 1e-5


def test_a_fault_in_the_user_s_distribution_reaches_them():
    class Faulty(Discrete):
        broken = False

        def cdf(self, values):
            if self.broken:
                raise KeyError("mine")
            return super().cdf(values)

    game = bne.Game(SingleItem(), [bne.Bidders("bidder", law := Faulty([1, 2]), count=2)])
    with pytest.raises(KeyError, match="mine"):
        bne.solve(game, callback=lambda _: setattr(law, "broken", True))
