import io
import itertools
import sys

import pytest

from pybnelearn.api import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def shown(monkeypatch):
    """What a stream is sent during a hundred steps of a second each."""

    def run(stream):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(progress, "perf_counter", itertools.count().__next__)
        with progress.progress_bar(True) as bar:
            for step in range(100):
                bar.update("npga", step, 100, "[bold]note")
        return stream.getvalue()

    return run


def test_a_log_gets_a_few_whole_lines(shown):
    lines = shown(io.StringIO()).split("\n")
    assert 3 < len(lines) < 10
    assert lines[0] == "npga  4/100  5 s  [bold]note"
    assert all(line.isprintable() for line in lines)


def test_a_notebook_gets_one_line_that_is_cleared(shown):
    text = shown(Notebook())
    assert "50/100" in text
    assert "\n" not in text
    assert text.rsplit("\r", 1)[1].isspace()


def test_a_terminal_gets_a_bar_without_markup(shown):
    text = shown(Terminal())
    assert "\x1b[" in text
    assert "[bold]note" in text
