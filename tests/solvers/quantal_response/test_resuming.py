"""Snapshots of the runs for several bids."""

import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms, solvers
from pybnelearn.solvers.base import Setup

UNITS = bne.Game(mechanisms.MultiUnit("first-price", 2), [bne.Bidders("b", stats.uniform(), count=2)])
BUNDLES = bne.Game(
    mechanisms.Combinatorial("first-price", [["A", "B"], ["A+B"]]),
    [bne.Bidders(name, stats.uniform()) for name in "01"],
)


@pytest.mark.parametrize("game", [UNITS, BUNDLES], ids=["units", "bundles"])
def test_a_run_resumes_exactly_and_also_under_a_looser_tolerance(game):
    setups = (Setup(0, torch.device("cpu"), each, 1) for each in (2e-3, 2e-3, 0.2))
    first, same, looser = (solvers.LogitResponse().start(game, each) for each in setups)
    index = 0
    while first.level < 5:
        first.step(index := index + 1)
    for run in (same, looser):
        run.restore(first.snapshot())
    for run in (first, same):
        run.step(index + 1)
    assert all(torch.equal(each, same.snapshot()[name]) for name, each in first.snapshot().items())
    assert any(looser.step(later).finished for later in range(100))
