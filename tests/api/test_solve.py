import signal
import threading
from functools import cache

import pytest
import torch
from pytest import approx  # noqa: PT013

import pybnelearn as bne
from pybnelearn import deadline
from pybnelearn.api import best_so_far, clock, loop
from tests.api.scripted import Plan, Scripted, epsilon_of

GAME = bne.load_game("first-price")


@cache
def report_on(slope):
    return bne.verify(GAME, lambda values: slope * values)


@pytest.fixture(autouse=True)
def efforts(monkeypatch):
    """The effort of each verification that the loop asks for. The tests share the verifier's work on each slope."""
    seen = []

    def verify(game, profile, *, effort, **_):
        seen.append(effort)
        return report_on(round(float(profile[0].bid(torch.ones(1, 1, dtype=torch.float64))), 9))

    monkeypatch.setattr(best_so_far, "full_report", verify)
    return seen


def slope(solution):
    return solution.bid("bidder", 1.0)


def test_stops_at_the_first_strategies_within_the_tolerance():
    records = []
    solution = bne.solve(GAME, Scripted((-0.25, -0.25, -0.25)), callback=records.append)
    assert (solution.status, solution.steps, solution.method) == ("converged", 2, "scripted")
    assert solution.details == {"solver": "scripted", "path": "by script"}
    assert solution.report.l2 == approx(0, abs=1e-9)
    assert [record.step for record in records] == list(solution.history["step"]) == [1, 2]
    assert [record.epsilon for record in records] == approx([epsilon_of(0.75), 0], abs=1e-5)
    assert list(solution.history["slope"]) == [0.75, 0.5]
    assert 0 < records[0].seconds < records[1].seconds <= solution.seconds


def test_the_step_limit_gives_verified_strategies_and_advice(efforts):
    records = []
    solution = bne.solve(GAME, Scripted((-0.1,), verify=False), steps=3, callback=records.append)
    assert (solution.status, solution.steps, efforts) == ("step-limit", 3, [1])
    assert solution.report.epsilon == approx(epsilon_of(0.7), abs=1e-5)
    assert [record.epsilon for record in records] == [None, None, solution.report.epsilon]
    assert "above the tolerance of 0.001. Allow more steps" in solution.message


def test_the_tolerance_is_in_money():
    assert bne.solve(GAME, Scripted(), tolerance=1.01 * epsilon_of(0.75)).steps == 1
    assert bne.solve(GAME, Scripted(), tolerance=0.99 * epsilon_of(0.75)).steps == 2


def test_the_same_strategies_are_verified_once(efforts):
    bne.solve(GAME, Plan((Scripted((-0.25, 0, 0)), Scripted((0,)))))
    assert efforts == [1]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (Scripted((-0.3, 0.02)), 0.72),
        (Scripted((-0.3, 0.25)), 0.7),
        (Scripted((-0.3, 0.02), trouble="It diverged."), 0.7),
        (Plan((Scripted((-0.3, 0.02)),)), 0.7),
    ],
)
def test_only_a_lone_solver_that_held_steady_keeps_its_last_strategies(method, expected):
    solution = bne.solve(GAME, method)
    assert slope(solution) == approx(expected)
    assert solution.report.epsilon == approx(epsilon_of(expected), abs=1e-5)


def test_trouble_is_told():
    solution = bne.solve(GAME, Scripted((-0.1,), trouble="It diverged."), steps=9)
    assert (solution.status, solution.steps) == ("stalled", 1)
    assert "It diverged." in solution.message


def test_each_stage_starts_from_the_best_so_far():
    solution = bne.solve(GAME, Plan((Scripted((-0.3, 0.25)), Scripted((-0.2,)), Scripted())))
    assert solution.status == "converged"
    assert list(solution.history["slope"]) == approx([0.7, 0.95, 0.5])
    assert list(solution.history["stage"]) == [0, 0, 1]


def test_a_stage_that_aims_lower_than_what_is_reached_is_left_out():
    solution = bne.solve(GAME, Plan((Scripted((-0.499,)), Scripted())), tolerance=0, steps=9)
    assert (solution.status, solution.steps) == ("stalled", 1)


@pytest.mark.parametrize("steps", [1, 2, 3, 6])
def test_steps_count_over_all_stages(steps):
    creep = Scripted((-0.01, -0.01), verify=False)
    solution = bne.solve(GAME, Plan((creep, creep)), steps=steps)
    assert (solution.status, solution.steps, slope(solution)) == (
        "step-limit",
        steps,
        approx(1 - steps / 100),
    )


def test_start_is_a_solution_or_functions():
    first = bne.solve(GAME, Scripted(), steps=1, start=lambda v: 0.9 * v)
    assert slope(first) == approx(0.65)
    assert slope(bne.solve(GAME, Scripted((-0.1,)), start=first)) == approx(0.55)


@pytest.mark.parametrize(("cost", "rough"), [(1, False), (20, False), (400, True), (1100, True)])
def test_the_time_limit_covers_the_last_verification(monkeypatch, cost, rough):
    """On a pretended clock a step takes 1 s, and a full verification `cost`, which is guessed too low."""
    now, real = [0.0], best_so_far.full_report

    def verify(*given, effort, **named):
        now[0] += cost * effort
        return real(*given, effort=effort, **named)

    monkeypatch.setattr(best_so_far, "full_report", verify)
    monkeypatch.setattr(loop, "rough_seconds", lambda game, effort: effort * cost / 3)
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    method = Scripted((-0.5, *[0] * 999), verify=False)
    solution = bne.solve(GAME, method, time_limit=100, callback=lambda _: now.__setitem__(0, now[0] + 1))
    assert 60 <= solution.seconds <= 100
    assert solution.steps >= 25
    assert solution.status == ("time-limit" if rough else "converged")
    assert ("verification_effort" in solution.details) == ("rough verification" in solution.message) == rough
    assert "too large" not in solution.message


def test_a_tolerance_far_below_the_verifier_s_error_is_not_met():
    solution = bne.solve(GAME, Scripted((-0.5,)), tolerance=1e-10)
    assert solution.report.epsilon <= 1e-10
    assert (solution.status, "too large" in solution.message) == ("step-limit", True)


def test_ctrl_c_lets_the_step_end_and_gives_the_best_so_far():
    solution = bne.solve(GAME, Scripted((-0.1,) * 9, verify=False, interrupts_at=1))
    assert (solution.status, solution.steps, slope(solution)) == ("interrupted", 2, approx(0.8))
    assert solution.report.epsilon == approx(epsilon_of(0.8), abs=1e-3)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_callback_can_interrupt_in_any_thread():
    def stop(record):
        raise KeyboardInterrupt

    found = []
    thread = threading.Thread(target=lambda: found.append(bne.solve(GAME, Scripted(), callback=stop)))
    thread.start()
    thread.join()
    assert (found[0].status, found[0].steps) == ("interrupted", 1)


def test_global_state_stays_and_nothing_is_printed(capsys, monkeypatch):
    monkeypatch.undo()
    state = torch.get_rng_state()
    with torch.inference_mode():
        assert bne.solve(GAME).status == "converged"
    assert torch.equal(state, torch.get_rng_state())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"game": 3}, "A game is a name from the catalog"),
        ({"method": "nqga"}, 'Did you mean "npga"'),
        ({"method": Scripted}, r"Write Scripted\(\)"),
        ({"method": 3}, "method must be a name"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"device": "tpu"}, "not a device"),
        ({"tolerance": float("nan")}, "tolerance must be a finite number"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"time_limit": -1}, "time_limit must be above 0"),
        ({"start": 3}, "^start"),
        ({"callback": "print"}, "callback must be a function"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bne.InputError, match=message):
        bne.solve(**{"game": GAME, "method": Scripted(), **arguments})


def test_a_method_that_does_not_apply_says_which_do():
    with pytest.raises(bne.InputError, match=r"does not apply to this game: it .* These do: .*npga") as error:
        bne.solve(bne.load_game("llg"), "approx-best-response")
    assert "approx-best-response" not in str(error.value).partition("These do")[2]


def test_a_tolerance_far_below_the_verifiers_error_is_never_met():
    solution = bne.solve(GAME, Scripted(), tolerance=1e-12)
    assert solution.report.epsilon <= 1e-12
    assert solution.status == "step-limit"
    assert "too large to be sure" in solution.message


def test_epsilon_and_its_error_must_both_fit_in_the_tolerance():
    report = report_on(0.75)
    assert (
        bne.solve(GAME, Scripted((-0.25,)), tolerance=report.epsilon + report.epsilon_error).status
        == "converged"
    )
    assert (
        bne.solve(GAME, Scripted((-0.25,)), tolerance=report.epsilon + report.epsilon_error / 2).status
        != "converged"
    )


def test_by_default_a_run_goes_on_past_the_tolerance_to_its_target():
    assert 1e-4 < epsilon_of(0.51) < 1e-3
    assert slope(bne.solve(GAME, Scripted((-0.49, -0.01)))) == approx(0.5)
    solution = bne.solve(GAME, Plan((Scripted((-0.49,)), Scripted((-0.01,)))))
    assert (solution.status, solution.steps, solution.tolerance) == ("converged", 1, 1e-3)


@pytest.mark.parametrize("named", [True, False])
def test_only_a_user_who_named_the_method_is_told_of_its_settings(named):
    solver = Scripted((-0.1,), trouble="It diverged.")
    message = bne.solve(GAME, solver if named else Plan((solver,))).message
    assert "It diverged." in message
    assert ("Lower the rate." in message) == ('try "auto"' in message) == named


def test_a_cap_is_named_as_the_likely_cause():
    solution = bne.solve(bne.load_game("first-price", bids=[0, 0.7]), Plan((Scripted((-0.3,)),)))
    assert 'the cap on the bids of "bidder" binds' in solution.message
    assert "cause" not in bne.solve(GAME, Plan((Scripted((-0.3,)),))).message


def test_a_solver_that_raises_is_recorded_and_the_run_goes_on():
    broken = Scripted((0.2, 0.2), raises_at=1)
    solution = bne.solve(GAME, Plan((Scripted((-0.3,)), broken, Scripted((-0.2,)))))
    assert (solution.status, slope(solution)) == ("converged", approx(0.5))
    assert '"scripted" raised ZeroDivisionError: by script.' in solution.message
    solution = bne.solve(GAME, Plan((Scripted((-0.3,)), broken)))
    assert (solution.status, slope(solution)) == ("stalled", approx(0.7))


def test_with_no_answer_at_all_a_solver_s_exception_is_raised():
    with pytest.raises(ZeroDivisionError):
        bne.solve(GAME, Plan((Scripted(raises_at=0),) * 2))
    assert bne.solve(GAME, Plan((Scripted(raises_at=0), Scripted()))).status == "converged"


def test_a_fault_in_the_user_s_code_reaches_them_with_the_best_answer(tmp_path):
    def callback(record):
        return 1 / (2 - record.step)

    with pytest.raises(ZeroDivisionError) as caught:
        bne.solve(GAME, Plan((Scripted((-0.3,)), Scripted((0.1,)), Scripted())), callback=callback)
    caught.value.solution.save(tmp_path)
    assert slope(bne.load(tmp_path)) == approx(0.7)
    assert "`solution`" in caught.value.__notes__[0]


def test_a_fault_in_the_user_s_mechanism_is_not_taken_for_a_solver_s(monkeypatch):
    class Faulty(bne.Mechanism):
        def run(self, bids):
            raise KeyError("mine")

    monkeypatch.undo()
    with pytest.raises(KeyError, match="mine"):
        bne.solve(bne.Game(Faulty(), GAME.bidders))


@pytest.mark.parametrize("at", [0, 1])
def test_a_step_that_would_pass_the_time_limit_is_abandoned(monkeypatch, at):
    """The step never ends, and checks the deadline once in each pretended second."""
    now = [0.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    monkeypatch.setattr(deadline, "perf_counter", lambda: now[0])
    method = Scripted(verify=False, hangs_at=at, waiting=lambda: now.__setitem__(0, now[0] + 1))
    solution = bne.solve(GAME, method, time_limit=100)
    assert (solution.status, solution.steps, slope(solution)) == ("time-limit", at, approx(1 - at / 4))
    assert 100 <= solution.seconds <= 110
