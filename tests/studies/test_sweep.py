"""Sweeps on real Dask schedulers, all on loopback."""

import logging
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import torch
from distributed import Client, LocalCluster

import pybnelearn as bne
from pybnelearn.cli import main
from pybnelearn.cli.sweep import varied
from pybnelearn.plots.sweeps import plot_sweep
from pybnelearn.studies.cluster import connected
from pybnelearn.studies.results import load_table
from tests.api.scripted import Scripted

TRUTHFUL = Scripted((0,))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A scheduler and a worker in this process, which is quick to start."""
    where = {"protocol": "tcp", "host": "127.0.0.1", "local_directory": tmp_path_factory.mktemp("dask")}
    quiet = {
        "silence_logs": logging.CRITICAL,
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(1, threads_per_worker=1, processes=False, memory_limit=0, **where, **quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_every_combination_is_a_row_and_so_is_a_failure(client):
    vary = {"count": [2, 0, 3], "method": [TRUTHFUL, "nqga"]}
    table = bne.sweep("second-price", vary, seeds=2, seed=5, client=client)
    assert list(table["count"]) == [2] * 4 + [0] * 4 + [3] * 4
    assert list(table["seed"]) == [5, 6] * 6
    solved = table[table["status"] == "converged"]
    assert list(solved.index) == [0, 1, 8, 9]
    assert list(solved["revenue"]) == pytest.approx([1 / 3, 1 / 3, 1 / 2, 1 / 2], abs=1e-4)
    assert list(solved["utilities.bidder"]) == pytest.approx([1 / 6, 1 / 6, 1 / 12, 1 / 12], abs=1e-4)
    assert set(table["status"].drop(solved.index)) == {"failed"}
    assert "not a method" in table["message"][2]
    assert "count must be at least 1" in table["message"][4]


def test_a_run_that_raises_is_a_row(client):
    table = bne.sweep(
        "second-price", {"count": [2]}, method=TRUTHFUL, client=client, callback=lambda _: 1 / 0
    )
    assert list(table["message"]) == ["ZeroDivisionError: division by zero"]


def test_a_folder_is_reused_and_guarded(client, tmp_path):
    def sweep(game, counts, **options):
        return bne.sweep(game, {"count": counts}, method=TRUTHFUL, out=tmp_path, client=client, **options)

    first = sweep("second-price", [2])
    second = sweep("second-price", [2, 3])
    assert second["seconds"][0] == first["seconds"][0]
    assert {path.name for path in tmp_path.iterdir()} == {*second["folder"], "results.csv", "results.png"}
    assert bne.load(tmp_path / "count=3,seed=0").report.revenue == second["revenue"][1]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv"), second, check_dtype=False)
    assert sweep("second-price", [3], start=lambda v: v / 2)["seconds"][0] != second["seconds"][1]
    os.truncate(tmp_path / "count=2,seed=0/strategies.safetensors", 9)
    assert sweep("second-price", [2])["seconds"][0] != first["seconds"][0]
    with pytest.raises(bne.InputError, match="another game"):
        sweep("first-price", [2])
    assert sweep("first-price", [2], force=True)["epsilon"][0] == pytest.approx(1 / 4, abs=1e-4)
    assert not (tmp_path / "count=3,seed=0").exists()


def test_the_command_uses_a_scheduler(client, tmp_path, capsys):
    command = ["sweep", "first-price", "--vary", "reserve=0.5", "--out", str(tmp_path)]
    for arguments in ([*command, "--scheduler", client.scheduler.address], ["plot", str(tmp_path)]):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    assert "0.4166" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": ["count"]}, "must be a dict"),
        ({"vary": {"rule": "all-pay"}}, "list of values"),
        ({"vary": {"count": []}}, "at least one value"),
        ({"vary": {"count": [2, 2.0]}}, "given twice"),
        ({"vary": {"count": range(10**9)}}, "at most 10,000 runs"),
        ({"vary": {"cuont": [2]}}, 'Did you mean "count"'),
        ({"seeds": 0}, "seeds must be at least 1"),
        ({"step": 3}, 'Did you mean "steps"'),
        ({"client": 3}, "client must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message):
    with pytest.raises(bne.InputError, match=message):
        bne.sweep(**{"game": "first-price", "vary": {"count": [2]}, "method": TRUTHFUL, **arguments})


def test_every_row_comes_though_a_worker_is_killed_midway(tmp_path, monkeypatch):
    """Dask is told to give up at once on all that a dead worker held, so the sweep must try those again."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")

    def kill_one_worker(record):
        try:
            (tmp_path / "first run").touch(exist_ok=False)
        except FileExistsError:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    counts = range(2, 8)
    with connected(None, 2) as client:
        workers = client.run(os.getpid).values()
        cluster = psutil.Process(next(iter(workers))).parent()
        listening = [
            each for pid in (cluster.pid, *workers) for each in psutil.Process(pid).net_connections()
        ]
        table = bne.sweep(
            "second-price", {"count": counts}, method=TRUTHFUL, client=client, callback=kill_one_worker
        )
    assert len(set(workers)) == 2
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    assert (tmp_path / "killed").exists()
    assert list(table["revenue"]) == pytest.approx([(n - 1) / (n + 1) for n in counts], abs=1e-4)
    assert not cluster.is_running()


def test_a_plain_script_that_is_killed_outright_completes_when_run_again(client, tmp_path):
    script, out, vary = tmp_path / "study.py", tmp_path / "out", {"count": [2, 3, 4]}
    script.write_text(
        f"import pybnelearn as bne\nbne.sweep('first-price', {vary}, out={str(out)!r}, workers=1)"
    )
    with subprocess.Popen([sys.executable, script]) as process:
        while not (saved := list(out.glob("[!.]*/solution.json"))) and process.poll() is None:
            time.sleep(0.01)
        cluster = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    written = saved[0].stat().st_mtime_ns
    assert not (out / "results.csv").exists()
    table = bne.sweep("first-price", vary, out=out, client=client)
    assert list(table["revenue"]) == pytest.approx([1 / 3, 1 / 2, 3 / 5], abs=1e-4)
    assert saved[0].stat().st_mtime_ns == written
    deadline = time.monotonic() + 60
    while any(map(at_work, cluster)):
        assert time.monotonic() < deadline, "the cluster outlived its sweep"
        time.sleep(0.05)


def test_importing_dask_leaves_logging_alone():
    script = """if True:
        import logging
        from pybnelearn.studies.cluster import distributed
        distributed()
        for name in ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh"):
            logger = logging.getLogger(name)
            assert (logger.level, logger.handlers, logger.propagate) == (0, [], True), name
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_only_a_double_auction_has_gains_from_trade(client, tmp_path):
    """If both tell the truth, these are the mean of max(v − c, 0)."""
    table = bne.sweep("bilateral-trade", {"k": [0, 1]}, method=TRUTHFUL, client=client, out=tmp_path)
    assert list(table["gains_from_trade"]) == pytest.approx([1 / 6] * 2, abs=1e-3)
    assert plot_sweep(load_table(tmp_path)).axes[0].get_ylabel() == "gains from trade"
    assert "gains_from_trade" not in bne.sweep("second-price", {"count": [2]}, method=TRUTHFUL, client=client)


def test_a_varied_formula_keeps_its_commas():
    assert varied(["utility=v - p,min(v - p, 1)"]) == {"utility": ["v - p", "min(v - p, 1)"]}


def test_a_range_has_both_ends_and_no_rounding():
    assert varied(["reserve=0:0.5:0.1,0.9", "count=2:4", "risk=1:0.5:-0.25"]) == {
        "reserve": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.9],
        "count": [2, 3, 4],
        "risk": [1, 0.75, 0.5],
    }
    for text, words in {
        "0:1:0.3": "never reach 1",
        "0:1:0": "never",
        "0:0.5": "a step",
        "0:1:1e-9": "10,000",
    }.items():
        with pytest.raises(bne.InputError, match=words):
            varied([f"reserve={text}"])


def test_load_opens_a_sweep_as_its_table(client, tmp_path):
    table = bne.sweep("second-price", {"reserve": [0, 0.5]}, method=TRUTHFUL, client=client, out=tmp_path)
    pd.testing.assert_frame_equal(bne.load(tmp_path), table)
    assert list(table["sale_probability"]) == pytest.approx([1, 3 / 4], abs=1e-3)
    with pytest.raises(bne.InputError, match="holds a sweep"):
        bne.load(tmp_path / table["folder"][0]).save(tmp_path)


def test_only_the_workers_need_the_device(client):
    device = f"cuda:{torch.cuda.device_count()}"
    (message,) = bne.sweep("first-price", {"count": [2]}, device=device, client=client)["message"]
    assert message.startswith(f'On the worker: device "{device}"')
    with pytest.raises(bne.InputError, match="no such CUDA device"):
        bne.sweep("first-price", {"count": [2]}, device=device)


def test_a_worker_with_dasks_defaults_keeps_the_memory_that_it_frees(tmp_path):
    def page_faults():
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(100):
            np.ones(2**18)  # Of 512 pages, and too small for huge ones.
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with Client(n_workers=1, threads_per_worker=1, set_as_default=False, **where) as own:
        assert list(bne.sweep("first-price", {"count": [2]}, client=own)["status"]) == ["converged"]
        assert own.submit(page_faults).result() < 5 * 512
