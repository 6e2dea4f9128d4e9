import subprocess
import sys
from pathlib import Path

import pytest

from pybnelearn.studies import papers


def test_the_list_names_every_study_and_needs_no_torch():
    script = "import sys; sys.modules['torch'] = None; from pybnelearn.cli import main; main(['reproduce'])"
    listed = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    assert set(papers.names()) <= set(listed.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["soda-tabel-3"], 'Did you mean "soda-table-3"'),
        (["--full"], "Name the table"),
        (["soda-table-11", "--workers", 0], "--workers must be at least 1"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message):
    ran = cli("reproduce", *arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert not list(Path().iterdir())


def test_a_study_runs_is_kept_and_is_reused(cli):
    """The equilibrium is known, so `auto` is at no distance from it, and a network at a small one."""
    command = ("reproduce", "approx-figure-11", "--out", "kept", "--workers", 1)
    first = cli(*command)
    rows = [line.split() for line in first.out.splitlines() if "approx-best-response" in line]
    assert first.code == 0
    assert [row[:3] for row in rows] == [[name, "approx-best-response", "-"] for name in ("weak", "strong")]
    assert all(float(auto) < 1e-4 < float(ours) < 0.02 for *_, ours, auto in rows)
    saved = {path: path.stat().st_mtime_ns for path in Path("kept").glob("*/solution.json")}
    assert len(saved) == 2  # Both rows read the same two runs.
    assert cli(*command).out == first.out
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert cli(*command, "--full").code == 2
