import csv
import errno
import itertools
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn.api.checkpoints import save_run, solve_in
from pybnelearn.api.job import Job
from pybnelearn.api.solution import solution_files
from pybnelearn.files.encoding import csv_bytes
from pybnelearn.files.writing import member, write_folder
from tests.api.scripted import Plan, Scripted

GAME = bne.load_game("first-price")
FILES = {"solution.json", "strategies.safetensors", "strategies.csv", "history.csv", "strategies.png"}


@pytest.fixture(scope="module")
def solution():
    return bne.solve(GAME, Scripted((-0.1, -0.4), verify=False), seed=7)


@pytest.fixture(scope="module")
def files(solution):
    return solution_files(solution)


@pytest.fixture
def saved(files, tmp_path):
    write_folder(tmp_path / "run", files)
    return tmp_path / "run"


def test_a_solution_comes_back_whole(solution, saved):
    assert {path.name for path in saved.iterdir()} == FILES
    loaded = bne.load(saved)
    for name in ("report", "status", "message", "method", "steps", "seconds", "details"):
        assert getattr(loaded, name) == getattr(solution, name)
    pd.testing.assert_frame_equal(loaded.history, solution.history)
    assert loaded.bid("bidder", 0.6) == solution.bid("bidder", 0.6)
    record = json.loads((saved / "solution.json").read_text())
    assert (record["seed"], record["settings"]["moves"]) == (7, [-0.1, -0.4])
    table = pd.read_csv(saved / "strategies.csv")
    assert list(table) == ["bidder", "observation", "bid", "participates"]
    assert list(table["bid"]) == pytest.approx(list(table["observation"] / 2))


def test_it_opens_without_the_data_file(tmp_path):
    (tmp_path / "values.csv").write_text("\n".join(["value", *(str(n / 50) for n in range(51))]))
    game = bne.load_game(GAME, values={"file": str(tmp_path / "values.csv"), "column": "value"})
    bne.solve(game, Scripted((-0.5,))).save(tmp_path)
    (tmp_path / "values.csv").unlink()
    assert bne.load(tmp_path).game.bidders == game.bidders


@dataclass
class Lottery(bne.Mechanism):
    fee: float = 0.0

    def run(self, bids):
        return bne.Outcome(torch.full_like(bids, 0.5), bids[..., 0] + self.fee)


def test_an_own_mechanism_is_joined_again(tmp_path):
    game = bne.Game(Lottery(), [bne.Bidders("player", stats.uniform(), count=2)])
    bne.solve(game, Scripted((-0.5,))).save(tmp_path)
    alone = bne.load(tmp_path)
    assert alone.bid("player", 1.0) == 0.5
    with pytest.raises(bne.InputError, match=r"load\(path, game=\.\.\.\)"):
        bne.verify(alone.game, alone)
    assert bne.load(tmp_path, game=game).game is game
    with pytest.raises(bne.InputError, match="another game"):
        bne.load(tmp_path, game=bne.Game(Lottery(fee=0.01), game.bidders))


def test_only_the_same_game_is_overwritten_unasked(saved):
    (saved / "notes.txt").write_text("mine")
    other = bne.solve(bne.load_game("first-price", count=3), Scripted((-0.25,)))
    with pytest.raises(bne.InputError, match=r"another game.*force=True"):
        other.save(saved)
    assert bne.load(saved).game.size == 2
    other.save(saved, force=True)
    other.save(saved)
    assert bne.load(saved).game.size == 3
    assert {path.name for path in saved.iterdir()} == {*FILES, "notes.txt"}


def test_other_things_are_not_overwritten(solution, tmp_path):
    (tmp_path / "history.csv").write_text("mine")
    with pytest.raises(bne.InputError, match="not part of a solution"):
        solution.save(tmp_path)
    with pytest.raises(bne.InputError, match="is a file"):
        solution.save(tmp_path / "history.csv" / "run", force=True)
    assert (tmp_path / "history.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["solution.json", "strategies.safetensors", "history.csv"])
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_file_is_named(saved, name, share):
    os.truncate(saved / name, int((saved / name).stat().st_size * share))
    with pytest.raises(bne.InputError, match=f"{name} is truncated or damaged"):
        bne.load(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer than this pybnelearn reads.*Upgrade"),
        ({"strategies": ["hologram"]}, "damaged"),
        ({"strategies": []}, "damaged"),
        ({"report": None}, "damaged"),
        ({"game": {}}, "damaged"),
    ],
)
def test_a_record_that_cannot_be_used(saved, change, message):
    path = saved / "solution.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(bne.InputError, match=message):
        bne.load(saved)


def test_what_is_missing(saved):
    (saved / "history.csv").unlink()
    assert bne.load(saved).history.empty
    with pytest.raises(bne.InputError, match=r"holds no solution\.json"):
        bne.load(saved.parent)
    with pytest.raises(bne.InputError, match="does not exist"):
        bne.load(saved / "nowhere")


@pytest.mark.parametrize("existing", [False, True])
def test_a_failure_at_any_moment_leaves_the_old_files_or_the_new(tmp_path, monkeypatch, existing):
    """The disk fills at each sync or rename in turn. A copy taken then shows what a crash would have left."""
    old, new = (dict.fromkeys("abc", text) for text in (b"old", b"new"))

    def contents(folder):
        return {name: member(folder, name).read_bytes() for name in "abc"} if folder.exists() else None

    for moment in itertools.count():
        folder, calls = tmp_path / str(moment) / "run", itertools.count()
        crashed = tmp_path / f"crashed {moment}"

        def failing(real, moment=moment, calls=calls, folder=folder, crashed=crashed):
            def call(*arguments):
                if next(calls) == moment:
                    shutil.copytree(folder.parent, crashed)
                    raise OSError(errno.ENOSPC, "No space left on device")
                return real(*arguments)

            return call

        if existing:
            write_folder(folder, old)
        with monkeypatch.context() as patch:
            for owner, name in ((os, "fsync"), (Path, "rename"), (Path, "replace")):
                patch.setattr(owner, name, failing(getattr(owner, name)))
            try:
                write_folder(folder, new)
            except bne.InputError as error:
                assert "No space left on device" in str(error)  # noqa: PT017
        if not crashed.exists():
            break
        assert not list(folder.parent.rglob(".unfinished*"))
        for left in (folder, crashed / "run"):
            assert contents(left) in (old if existing else None, new)
            write_folder(left, old)
            assert {name: (left / name).read_bytes() for name in "abc"} == old
    assert moment > 4
    assert contents(folder) == new


def test_text_never_becomes_a_formula():
    texts = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t1"]
    header, row = csv.reader(
        csv_bytes(texts, [[-1.5, "a,b\nc", "", None]]).decode().splitlines(keepends=True)
    )
    assert header == [f"'{text}" for text in texts]
    assert row == ["-1.5", "a,b\nc", "", ""]


def run_in(folder, method, *, resume, **limits):
    solution = solve_in(
        folder, Job.checked(GAME, method, **limits), resume=resume, force=False, progress=False
    )
    save_run(folder, solution)
    return solution


def test_a_plan_resumes_within_its_stage_and_remembers_its_best(tmp_path):
    plan = Plan((Scripted((-0.3, 0.2)), Scripted((0.1, 0.05, 0.1), interrupts_at=1)))
    assert run_in(tmp_path, plan, resume=False).status == "interrupted"
    assert bne.load(tmp_path).steps == 4
    resumed = run_in(tmp_path, plan, resume=True)
    assert list(resumed.history["slope"]) == pytest.approx([0.7, 0.9, 0.8, 0.85, 0.95])
    assert resumed.bid(0, 1.0) == pytest.approx(0.7)


def test_resuming_goes_on_to_new_limits_and_refuses_another_run(tmp_path):
    method = Scripted((-0.125,), verify=False)
    run_in(tmp_path, method, resume=True, steps=1)
    with pytest.raises(bne.InputError, match="--seed 0, not 1"):
        run_in(tmp_path, method, resume=True, seed=1)
    done = run_in(tmp_path, method, resume=True, steps=4)
    assert (done.status, list(done.history["slope"])) == ("converged", [0.875, 0.75, 0.625, 0.5])
    assert {path.name for path in tmp_path.iterdir()} == FILES
    again = run_in(tmp_path, method, resume=True, steps=4)
    assert again.seconds == done.seconds


def test_a_finished_run_resumes_to_a_tighter_tolerance(tmp_path):
    assert run_in(tmp_path, Scripted(), resume=False, tolerance=0.1).steps == 1
    assert list(run_in(tmp_path, Scripted(), resume=True).history["slope"]) == [0.75, 0.5]


def test_a_run_without_time_for_one_step_is_saved(tmp_path):
    assert run_in(tmp_path, Scripted(), resume=False, time_limit=1e-9).status == "time-limit"
    assert list(bne.load(tmp_path).history["step"]) == [0]
