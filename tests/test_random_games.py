"""Games drawn from the ordinary and the odd: each gives finite figures or an `InputError`."""

import math
import random
from dataclasses import astuple, fields

import pytest
import torch

import pybnelearn as bne
from pybnelearn.api.clock import LEAST_EFFORT
from pybnelearn.api.verify import full_report
from pybnelearn.mechanisms.package import PACKAGE_RULES
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.registry import METHODS

CPU = torch.device("cpu")
SMALL = {"pretraining": 2, "batch": 64, "samples": 64, "points": 6}
BUNDLES = ["A", "B", "C", "A+B", "B+C", "A+B+C"]
MODELS = ["bernoulli-weights", "constant-weights", "shared-component", "gaussian-copula"]


def random_auction(pick, unit, counts):
    lists = [pick([BUNDLES[:1], BUNDLES[3:4], BUNDLES[1:3], BUNDLES[4:]]) for _ in counts]
    single = {
        "rule": pick(["first-price", "second-price", "third-price", "all-pay"]),
        "reserve": unit * pick([0, 0, 0.5, 1, 3, 1e11]),
    }
    return pick(
        [
            {"rule": single["rule"]},
            single,
            single | {"procurement": True},
            {"type": "simultaneous", "rule": pick(["first-price", "second-price"]), "items": pick([1, 2])},
            {
                "type": "multi-unit",
                "rule": pick(["first-price", "uniform", "last-accepted", "vcg"]),
                "units": pick([1, 2]),
            }
            | pick([{}, {"reserve": single["reserve"]}])
            | pick([{}, {"procurement": True}]),
            {"type": "local-global", "rule": pick([*PACKAGE_RULES])},
            {
                "type": "combinatorial",
                "rule": pick([*PACKAGE_RULES]),
                "bundles": [each for each, count in zip(lists, counts, strict=True) for _ in range(count)],
            },
            {"type": "split-award", "share_cost": pick([1e-9, 0.3, 0.5, 1])},
            {"type": "contest", "exponent": pick([1e-3, 1, 2, 1000])},
            {"type": "contest", "rule": "rank-order", "prizes": pick([[1e-6], [1, 1], [1e6, 1, 0, 0, 0]])},
        ]
    )


def random_bidders(pick, unit, count):
    low = unit * pick([0, 0, 0, 1, -0.5, -2, 1e3, 1e11])
    values = [
        {"distribution": "uniform", "low": low, "high": low + unit * pick([1, 1, 2, 1e-9])},
        {"distribution": "normal", "mean": low, "std": unit},
        {"distribution": "beta", "a": pick([0.05, 2, 500]), "b": pick([0.05, 2]), "loc": low, "scale": unit},
        {"distribution": pick(["lognorm", "pareto"]), "scale": unit},
        {"points": [low + unit * each for each in pick([[0], [1], [0, 1], [1, 1 + 1e-12, 5]])]},
    ]
    values[3] |= {"s": pick([0.5, 5])} if values[3]["distribution"] == "lognorm" else {"b": pick([0.5, 3])}
    risk = pick([{}, {}, {"risk": pick([1e-6, 0.5])}, {"absolute_risk": pick([1e-15, 1, 1e5]) / unit}])
    bids = pick([None, None, None, [0, 0.3], [0.5, 0.5 + 1e-9], [2, 3], [0, 1e11]])
    return {"count": count, "values": pick(values), "bids": bids and [unit * end for end in bids], **risk}


def random_game(seed):
    pick = random.Random(seed).choice
    unit, counts = pick([1, 1, 1e-17, 1e-4, 1e6, 1e15]), pick([[1], [2], [3], [1, 1], [2, 1]])
    game = {
        "auction": random_auction(pick, unit, counts),
        "bidders": [random_bidders(pick, unit, count) for count in counts],
        "prior": pick([{}, {}, {"model": pick(MODELS), "correlation": pick([1e-9, 0.5, 1 - 1e-9, 1])}]),
    }
    if pick([True] + [False] * 11):
        game["prior"] = {"model": pick(["mineral-rights", "affiliated"])}
        game["bidders"] = [entry | {"values": None} for entry in game["bidders"]]
    return game


def small_solvers(game):
    """Every solver that applies, with settings that make its steps quick."""
    kinds = [entry.load() for name, entry in METHODS.items() if name != "auto"]
    made = [
        kind(**{each.name: SMALL[each.name] for each in fields(kind) if each.name in SMALL}) for kind in kinds
    ]
    return [solver for solver in made if solver.obstacle(game) is None]


def after_a_step(game, solver):
    """The solver's strategies, once their bids are seen to be allowed."""
    run = solver.start(game, Setup(0, CPU, 0.0, 2))
    run.step(0)
    for group, strategy in zip(game.groups, run.strategies(), strict=True):
        levels = torch.linspace(1e-6, 1 - 1e-6, 9, dtype=torch.float64)[:, None].expand(-1, group.type_dim)
        bids, (low, high) = strategy.bid(game.observe(group, levels)), group.bid_limits.T
        assert (bids.isfinite() & (bids >= low) & (bids <= high)).all(), solver.name
    return run.strategies()


def assert_finite(report):
    figures = [each for each in astuple(report) if isinstance(each, float)]
    assert all(map(math.isfinite, [*figures, *report.utilities.values()])), report


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_a_random_game_gives_finite_figures_or_an_input_error(seed):
    try:
        game = bne.load_game(random_game(seed))
    except bne.InputError:
        return
    profile = after_a_step(game, random.Random(seed).choice(small_solvers(game)))
    assert_finite(full_report(game, profile, seed=0, device=CPU, effort=LEAST_EFFORT))
