"""The papers' studies as data."""

import re
from pathlib import Path

import pytest

from pybnelearn.api.papers import MEASURES
from pybnelearn.solvers.grid.run import GRID_LOSS
from pybnelearn.studies import papers
from pybnelearn.studies.reproduction import Reproduction
from pybnelearn.verification.report import Report

PAGE = (Path(__file__).parents[2] / "docs" / "reproduction.md").read_text("utf-8")
NUMBER = r"-?\d[\d.]*(e-\d)?"


@pytest.mark.parametrize("name", papers.names())
def test_a_study_plans_valid_runs_at_both_scales(name):
    """Planning builds each game, and checks that each method has those settings and applies."""
    study = papers.load(name)
    assert set(study.measures) <= {*MEASURES, *Report.__dataclass_fields__, GRID_LOSS}
    for case in study.cases:
        assert set(papers.under(case, "published")) <= set(study.methods)
    for scale in papers.SCALES:
        reproduction = Reproduction(study, scale)
        runs = reproduction.sweep.runs
        assert len({run.name for run in runs}) == len(runs)
        assert {run.job.method.name for run in runs} == {*study.methods, "auto"}
        assert all(getattr(run.job.method, "paper", scale == "full") == (scale == "full") for run in runs)
        for figure in reproduction.comparisons():
            assert re.fullmatch(rf"((about |under )?{NUMBER}( \({NUMBER}\))?)?", figure.published)
            assert figure.entry.settings.get("bidder") in (
                None,
                *(each.name for each in runs[0].job.game.groups),
            )


@pytest.mark.parametrize("name", papers.names())
def test_the_page_has_the_study_and_its_published_figures(name):
    assert f"\n| [{name}](#{name}) |" in PAGE
    section = PAGE.partition(f"\n### {name}\n")[2].partition("\n#")[0]
    entries = papers.load(name).entries("quick")
    published = [text.partition(" (")[0] or "-" for entry in entries for text in entry.published.values()]
    assert re.findall(r"\| ([^|/]+) / ", section) == published


def test_the_most_particular_setting_holds():
    def settings(scale, game):
        entries = papers.load("combinatorial-table-3").entries(scale)
        return next(entry.settings for entry in entries if entry.cells["game"] == game)

    assert papers.under(settings("quick", "first-price"), "options") == {}
    assert papers.under(settings("full", "first-price"), "options") == {"paper": True, "batch": 2**18}
    core = settings("full", "nearest-vcg")
    assert (core["options.paper"], core["options.batch"], core["seeds"]) == (True, 2**14, 2)
