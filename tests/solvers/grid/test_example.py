import runpy
from pathlib import Path

import pytest


def test_the_equilibrium_is_not_variationally_stable():
    """Against v/4, bidding v/4 earns the integral of 3v²/4, and v/2 that of min(2v, 1)·v/2."""
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "variational_stability.py"))
    assert list(example["utilities"].values()) == pytest.approx([1 / 4, 11 / 48], abs=0.005)
