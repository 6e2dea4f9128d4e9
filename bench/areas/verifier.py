"""A full verification of four games, beside the papers' grid estimator; and the deviation tables."""

from functools import partial

import torch

import pybnelearn as bne
from bench.harness import Bench
from pybnelearn.api.profiles import as_profile
from pybnelearn.ops.deviation import deviation_look_up, deviation_table
from pybnelearn.ops.reference import deviation as twin
from pybnelearn.verification.field import Field
from pybnelearn.verification.papers import Sizes, grid_estimates

PAPERS_SIZES = Sizes(types=2**12, samples=2**12, grid=2**10)


def _compare(bench: Bench, name: str, game: bne.Game, strategies: object, seconds: float) -> bne.Report:
    """The papers play 2^34 auctions for one bidder. Here types share their auctions, which gives the same figure."""
    reports, estimates = [], []
    row = bench.time(name, lambda: reports.append(bne.verify(game, strategies, device=bench.device)))
    bench.figure(f"{name}: seconds", row.seconds, at_most=seconds)
    if row.timing.peak_bytes is not None:
        bench.figure(f"{name}: gigabytes", row.timing.peak_bytes / 1e9, at_most=1)
    field = Field(game, as_profile(game, strategies), 0, bench.device)
    bench.time(
        f"{name}, the papers' estimator for one bidder",
        lambda: estimates.append(grid_estimates(field, 0, PAPERS_SIZES)),
    )
    bench.figure(f"{name}: ε", reports[0].epsilon)
    bench.figure(f"{name}: its error", reports[0].epsilon_error)
    bench.figure(f"{name}: the papers' ε", estimates[0][0])
    return reports[0]


def bench_single_item(bench: Bench) -> None:
    """In equilibrium, so the true ε is 0."""
    _compare(bench, "first price", bne.load_game("first-price"), lambda v: v / 2, 0.2)


def bench_llg(bench: Bench) -> None:
    """In equilibrium, so the true ε is 0."""
    strategies = {"local": lambda v: (v - 3 + 8**0.5).clamp(min=0), "global": lambda v: v}
    report = _compare(bench, "nearest-VCG LLG", bne.load_game("llg"), strategies, 1)
    bench.figure("nearest-VCG LLG: bound", report.epsilon_bound, at_most=5e-4)


def bench_llllgg(bench: Bench) -> None:
    _compare(bench, "first-price LLLLGG", bne.load_game("llllgg"), lambda v: 0.6 * v, 3)


def bench_llllgg_core(bench: Bench) -> None:
    _compare(bench, "nearest-VCG LLLLGG", bne.load_game("llllgg", rule="nearest-vcg"), lambda v: 0.8 * v, 60)


def bench_tables(bench: Bench) -> None:
    keys = torch.rand(2, 2**18, 2, dtype=torch.float64, device=bench.device)
    edges = keys[:, :384].mT.sort().values
    for name, kernel, plain, arguments in [
        ("table", deviation_table, twin.deviation_table, (keys, keys, edges)),
        (
            "look-up",
            deviation_look_up,
            twin.deviation_look_up,
            (deviation_table(keys, keys, edges), edges, keys),
        ),
    ]:
        work = partial(kernel, *arguments)
        bench.time(f"{name}, two bundles", work, twin=partial(plain, *arguments), items=keys.shape[1])
