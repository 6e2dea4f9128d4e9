import dataclasses
import json

import pytest

from pybnelearn.verification.report import Deviation, Gains, Report, report_data, report_from_data, rounded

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


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.6580364, 2.5e-3, "0.658"),
        (3.9909983, 7e-6, "3.991"),
        (105.19, 12, "110"),
        (1234567.0, 4e3, "1.235e+06"),
        (2e-8, 3e-7, "0"),
        (-0.1234, 0.02, "-0.12"),
        (1 / 3, None, "0.333333"),
        (0.5, float("inf"), "0.5"),
    ],
)
def test_a_figure_has_no_more_digits_than_its_error_allows(value, error, text):
    assert rounded(value, error) == text
