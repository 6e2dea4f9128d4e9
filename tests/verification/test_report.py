import dataclasses
import json

import pytest

from pybnelearn.verification.report import Deviation, Gains, Report, report_data, report_from_data

NAME = "<b>\x1b[31m"
REPORT = Report(
    0.25, 1e-6, None, 0.1, 0.5, None, 0.6, 1.0, 1.0, {NAME: 0.2}, Deviation(NAME, 1, (1.0,), (0.5, 0.25)),
    {NAME: Gains(((0.0,), (1.0,)), (0.0, 0.25))},
)  # fmt: skip


def test_survives_json():
    assert report_from_data(json.loads(json.dumps(report_data(REPORT)))) == REPORT
    assert "gains" not in report_data(REPORT, gains=False)


def test_says_who_gains_and_keeps_names_as_text():
    assert "at 1, by bidding (0.5, 0.25)" in str(REPORT)
    assert "\x1b" not in str(REPORT)
    assert "epsilon_bound" not in str(REPORT)
    assert "<b>" not in REPORT._repr_html_()


def test_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        REPORT.epsilon = 0
