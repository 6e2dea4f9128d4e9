"""One writer for a folder, with real processes."""

import subprocess
import sys

import pytest

import pybnelearn as bne

HOLD = """
import sys
from pathlib import Path
from pybnelearn.files.folders import claimed
with claimed(Path("run")):
    print("held", flush=True)
    sys.stdin.read()
"""
COUNT = """
from pathlib import Path
from pybnelearn import InputError
from pybnelearn.files.folders import claimed
done = 0
while done < 200:
    try:
        with claimed(Path("runs/one")):
            Path("count").write_text(str(int(Path("count").read_text()) + 1))
            done += 1
    except InputError as error:
        assert "Another run" in str(error), error
"""


def test_of_two_solves_started_together_one_is_saved_and_one_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [sys.executable, "-m", "pybnelearn", "solve", "first-price", "--out", "run", "--seed"]
    runs = [subprocess.Popen([*command, seed], stdout=subprocess.PIPE, text=True) for seed in "01"]
    printed, codes = [run.communicate()[0] for run in runs], [run.returncode for run in runs]
    assert sorted(codes) == [0, 2]
    assert printed[codes.index(2)] == ""
    assert bne.load("run")._request["seed"] == codes.index(0)
    assert not list((tmp_path / "run").glob(".*"))


def test_a_claim_stops_every_writer_and_ends_with_its_process(cli):
    solution = bne.solve("first-price")
    with subprocess.Popen(
        [sys.executable, "-c", HOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        assert holder.stdout.readline() == b"held\n"
        for command in (["solve", "first-price", "--force"], ["sweep", "first-price", "--vary", "count=2"]):
            ran = cli(*command, "--out", "run")
            assert (ran.code, ran.out) == (2, "")
            assert "Another run is writing to run" in ran.err
        with pytest.raises(bne.InputError, match="Another run"):
            solution.save("run", force=True)
        with pytest.raises(bne.InputError, match="Another run"):
            bne.sweep("first-price", {"count": [2]}, out="run")
        holder.kill()
    assert cli("solve", "first-price", "--out", "run").code == 0


def test_claims_exclude_each_other_while_their_folder_comes_and_goes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "count").write_text("0")
    writers = [subprocess.Popen([sys.executable, "-c", COUNT]) for _ in range(3)]
    assert [each.wait() for each in writers] == [0, 0, 0]
    assert (tmp_path / "count").read_text() == "600"


def test_a_refused_command_leaves_no_folder(cli, tmp_path):
    assert cli("solve", "first-prize", "--out", "runs/one").code == 2
    assert not list(tmp_path.iterdir())
