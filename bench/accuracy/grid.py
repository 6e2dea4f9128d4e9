"""The grid methods with their own steps and ties. Run `python -m bench.accuracy.grid [STUDY]...`.

A target from the paper is the best L2 of its five methods, and one that meets it is named. That L2 is of sampled bids,
so it includes the grid's own error. `bench.accuracy.papers` runs each method with the paper's steps instead.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import NamedTuple

import torch
from scipy import stats

import pybnelearn as bne
from bench.accuracy.papers import numbers
from pybnelearn.catalog.equilibria import comparable, known_equilibrium
from pybnelearn.game import Game
from pybnelearn.solvers import FictitiousPlay, FrankWolfe, Soda, SodaEuclidean, Soma
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.solvers.grid.run import GRID_LOSS
from pybnelearn.studies import papers

FIVE = (Soda(), SodaEuclidean(), Soma(), FrankWolfe(), FictitiousPlay())
LLG = {"nearest-zero": "soda-table-5", "nearest-vcg": "soda-table-6", "nearest-bid": "soda-table-7"}


class Figure(NamedTuple):
    name: str
    value: float
    at_most: float


def best(study: str, **cells: object) -> float:
    """The least L2 that the paper gives in this case."""
    entries = (entry for entry in papers.load(study).entries("full") if cells.items() <= entry.cells.items())
    return min(float(numbers(entry.published["l2"])[0]) for entry in entries)


def learn(game: Game, solver: Solver) -> Run:
    """A whole run, without the verifier."""
    steps = solver.budget(game)
    run = solver.start(game, Setup(0, torch.device("cpu"), 0.0, steps))
    for index in range(steps):
        if run.step(index).finished:
            break
    return run


def distances(game: Game, solver: Solver, **overrides: object) -> tuple[float, float]:
    """The first class's L2 from the game's equilibrium, of sampled bids and of mean bids."""
    strategy, known = learn(bne.load_game(game, **overrides), solver).strategies()[0], known_equilibrium(game)
    observations = game.observe(game.groups[0], (torch.arange(4096).double()[:, None] + 0.5) / 4096)
    bids, chances = strategy.histogram(observations).nodes()
    made = chances.any(0)
    errors = comparable(game, bids[made]).T - comparable(game, known[0].bid(observations))
    sampled, mean = (chances[:, made] * errors**2).sum(1), (chances[:, made] * errors).sum(1) ** 2
    return float(sampled.mean().sqrt()), float(mean.mean().sqrt())


def paper(name: str, target: float, game: Game, solver: Solver, **overrides: object) -> Figure:
    return Figure(f"{name}: L2 by {solver.name}", distances(game, solver, **overrides)[0], target)


def defaults(name: str, target: float, game: Game) -> Iterator[Figure]:
    for solver in FIVE:
        yield Figure(f"{name}: L2 of mean bids by {solver.name}", distances(game, solver)[1], target)


def interdependent() -> Iterator[Figure]:
    yield paper("common value", best("soda-table-3"), bne.load_game("mineral-rights"), Soda(), bids=[0, 1.5])
    yield paper(
        "affiliated values", best("soda-table-4"), bne.load_game("affiliated"), SodaEuclidean(), bids=[0, 1.5]
    )


def llg() -> Iterator[Figure]:
    for rule, study in LLG.items():
        for correlation in (0.1, 0.5, 0.9):
            game, name = (
                bne.load_game("llg", rule=rule, correlation=correlation),
                f"{rule}, γ = {correlation}",
            )
            yield paper(name, best(study, correlation=correlation), game, FrankWolfe(stop=1e-6))
            yield from defaults(name, 0.02, game)


def risk() -> Iterator[Figure]:
    exponents = (0.5, 0.7, 0.9)
    target = max(best("soda-table-10", risk=exponent) for exponent in exponents)  # It has one digit.
    for exponent in exponents:
        game, name = bne.load_game("first-price", risk=exponent), f"first price, ρ = {exponent}"
        yield paper(name, target, game, Soda(), bids=[0, 0.8])
        yield from defaults(name, 0.03, game)


def split() -> Iterator[Figure]:
    yield paper(
        "split award", best("soda-table-9"), bne.load_game("split-award"), Soda(points=32, bid_points=64)
    )


def points() -> Iterator[Figure]:
    for count in (16, 32, 64, 128, 256):
        target = best("soda-table-11", points=count)
        yield paper(f"first price, {count} points", target, bne.load_game("first-price"), Soda(points=count))


def tullock() -> Iterator[Figure]:
    for exponent in (0.5, 1, 1.5):
        for name, low in {"equal": 0, "unequal": 1}.items():
            values = [stats.uniform(each, 1) for each in (0, low)]
            bidders = [bne.Bidders(f"contestant {i}", each, bids=[0, 0.5]) for i, each in enumerate(values)]
            game = bne.Game(bne.mechanisms.Contest("tullock", exponent), bidders)
            loss = float(learn(game, Soda()).details()[GRID_LOSS])
            yield Figure(f"Tullock, {name}, exponent {exponent}: loss in the grid game", loss, 1e-4)


def all_pay() -> Iterator[Figure]:
    games = {exponent: bne.load_game("all-pay", risk=exponent) for exponent in (1, 0.9, 0.7, 0.5)}
    revenues = [bne.solve(game, "soda").report.revenue for game in games.values()]
    for exponent, revenue, before in zip(list(games)[1:], revenues[1:], revenues, strict=False):
        yield Figure(
            f"all-pay revenue, against the {revenue:.4f} at the lower ρ = {exponent}", before, revenue
        )


def mixed() -> Iterator[Figure]:
    solution = bne.solve(bne.load_game("first-price", values={"points": [0, 1]}), "soda")
    bids = torch.as_tensor(solution.sample("bidder", torch.ones(2**16, dtype=torch.float64))).sort().values
    levels = torch.linspace(0, 1, len(bids))
    error = float((bids - levels / (1 + levels)).abs().max())
    yield Figure("values 0 or 1: worst quantile of the high bid, in grid steps", 63 * error, 1.5)
    yield Figure("values 0 or 1: revenue's distance from 1/4", abs(solution.report.revenue - 0.25), 0.005)


def main() -> None:
    studies = (interdependent, llg, risk, split, points, tullock, all_pay, mixed)
    named = {study.__name__.replace("_", "-"): study for study in studies}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(named))
    chosen = parser.parse_args().studies or list(named)
    if unknown := set(chosen) - set(named):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    results = []
    for name in chosen:
        for figure in named[name]():
            results.append(figure.value <= figure.at_most)
            verdict = "ok  " if results[-1] else "MISS"
            print(
                f"{verdict} {figure.name:<66} {figure.value:.4g} (at most {figure.at_most:.4g})", flush=True
            )
    print(f"{sum(results)} of {len(results)} met")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
