import errno
import json
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

import pybnelearn as bne
from pybnelearn.cli.sweep import varied
from pybnelearn.files.results import read_checkpoint
from pybnelearn.ops.native import build_info
from tests.api.scripted import Scripted

TIMBER = Path(__file__).parents[2] / "examples" / "timber.toml"
PROGRAM = [sys.executable, "-m", "pybnelearn"]


def test_help_and_list_do_not_wait_for_slow_imports():
    for command in ("--help", "list"):
        ran = subprocess.run(
            [sys.executable, "-X", "importtime", *PROGRAM[1:], command],
            capture_output=True,
            text=True,
            check=True,
        )
        imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
        assert "typer" in imported
        assert not imported & {"torch", "numpy", "scipy", "pandas", "matplotlib", "distributed"}
    assert "llllgg" in ran.stdout
    assert "approx-best-response" in ran.stdout


def test_a_listed_game_can_be_edited_and_solved(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("list", "first-price").out)
    ran = cli("solve", "mine.toml", "--set", "reserve=0.5", "--json")
    result = json.loads(ran.out)
    assert (ran.code, result["status"], result["method"]) == (0, "converged", "auto")
    assert result["revenue"] == pytest.approx(5 / 12, abs=1e-4)
    assert {"epsilon", "epsilon_bound", "l2", "efficiency", "utilities", "steps", "seconds"} <= set(result)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


def test_the_demo_prints_saves_and_plots(cli, tmp_path):
    ran = cli("solve", TIMBER, "--out", "run")
    assert ran.code == 0
    assert {"epsilon", "revenue", "efficiency"} <= {line.split()[0] for line in ran.out.splitlines()}
    assert (tmp_path / "run/strategies.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", "run", "--kind", "history", "--out", "history.pdf").code == 0
    assert (tmp_path / "history.pdf").read_bytes().startswith(b"%PDF")
    refused = cli("solve", "first-price", "--out", "run")
    assert refused.code == 2
    assert "--force" in refused.err
    assert bne.load("run").game.size == 3


def test_only_a_tolerance_that_was_given_fails_the_command(cli):
    short = ("solve", "first-price", "--method", "soda", "--steps", 2)
    assert cli(*short).code == 0
    ran = cli(*short, "--tolerance", 1e-9, "--out", "run")
    assert ran.code == 1
    assert "above the tolerance" in ran.err
    assert bne.load("run").status == "step-limit"


def test_the_version_is_the_one_in_the_project_file(cli):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert cli("--version") == (0, f"pybnelearn {project['version']}\n", "")


def test_info_names_the_instruction_set(cli):
    assert f"instruction set {build_info().instruction_set}" in " ".join(cli("info").out.split())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve frist-price", 'Did you mean "first-price"'),
        ("solve missing.toml", "missing.toml"),
        ("solve first-price --set reserve", "--set takes KEY=VALUE"),
        ("solve first-price --set resreve=1", 'Did you mean "reserve"'),
        ("solve first-price --method nqga", '--method: "nqga" is not a method'),
        ("solve first-price --method npga --option populaton=8", 'Did you mean "population"'),
        ("solve first-price --method npga --option population=-1", "--option: population"),
        ("solve first-price --time-limit nan", "--time-limit must be"),
        ("solve first-price --steps many", "--steps"),
        ("solve first-price --resume", "needs --out"),
        ("solve first-price --out run --resume --force", "only one"),
        ("sweep first-price --out run --vary resreve=0,1", 'Did you mean "reserve"'),
        ("sweep first-price --out run --vary count=2 --vary count=3", "twice"),
        ("sweep first-price --out run --vary count=2 --workers 0", "--workers must be"),
        ("plot run", "run does not exist"),
        ("list lg", 'Did you mean "llg"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, command, message):
    ran = cli(*command.split())
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert not list(tmp_path.iterdir())


def test_names_stay_text_and_notes_stay_plain(cli, tmp_path):
    (tmp_path / "values.csv").write_text("id,value\n1,\n" + "\n".join(f"{n},{n}" for n in range(2, 50)))
    (tmp_path / "game.toml").write_text(
        '[[bidders]]\nname = "[red]\\u001b[2J"\ncount = 2\nvalues = { file = "values.csv", column = "value" }'
    )
    ran = cli("solve", "game.toml")
    assert "[red]\\x1b[2J" in ran.out
    assert "\x1b" not in ran.out + ran.err
    assert ran.err.startswith("Note: ")


def test_varied_values_split_outside_brackets():
    assert varied(["bids=[0,1],[0, 2]", 'rule=vcg, "a,b",', "count=2,3"]) == {
        "bids": [[0, 1], [0, 2]],
        "rule": ["vcg", "a,b"],
        "count": [2, 3],
    }


CHECKPOINT_EVERY_STEP = """
from pybnelearn import cli
from pybnelearn.api import loop
loop._CHECKPOINT_SECONDS, loop._CHECKPOINT_SHARE = 0, float("inf")
cli.main()
"""


def test_a_run_that_is_killed_and_resumed_ends_as_one_left_alone(cli, tmp_path):
    def steps_kept():
        checkpoint = read_checkpoint(tmp_path / "killed")
        return checkpoint[0]["steps"] if checkpoint else 0

    command = "solve first-price --method npga --option batch=1024 --tolerance 0 --steps 200".split()  # noqa: SIM905
    with subprocess.Popen(
        [sys.executable, "-c", CHECKPOINT_EVERY_STEP, *command, "--out", "killed"]
    ) as process:
        while steps_kept() < 5 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 5 <= steps_kept() < 200
    assert process.returncode == -signal.SIGKILL
    with pytest.raises(bne.InputError, match="--resume"):
        bne.load("killed")
    cli(*command, "--out", "killed", "--resume")
    cli(*command, "--out", "alone")
    killed, alone = (tmp_path / name / "strategies.safetensors" for name in ("killed", "alone"))
    assert killed.read_bytes() == alone.read_bytes()
    assert list(bne.load("killed").history["step"]) == list(range(1, 201))


def test_a_full_disk_loses_neither_the_report_nor_the_older_result(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = ("solve", "first-price", "--method", "soda", "--out", "run", "--json", "--steps")
    cli(*command, 1)
    monkeypatch.setattr("os.fsync", full)
    ran = cli(*command, 2)
    assert (ran.code, json.loads(ran.out)["steps"], bne.load("run").steps) == (2, 2, 1)
    assert "Error: run could not be written: No space left on device" in ran.err


def test_ctrl_c_saves_and_exits_with_130(cli, monkeypatch):
    monkeypatch.setattr(
        "pybnelearn.api.methods.as_method", lambda name: Scripted((-0.1,) * 4, interrupts_at=1)
    )
    assert cli("solve", "first-price", "--out", "run").code == 130
    saved = bne.load("run")
    assert (saved.status, saved.bid(0, 1.0)) == ("interrupted", pytest.approx(0.8))
