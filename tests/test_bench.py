import pkgutil

import pytest
import torch

from bench import areas
from bench.__main__ import parts_of
from bench.harness import Bench
from pybnelearn import InputError


def test_a_row_compares_work_with_its_twin():
    now = [0.0]

    def taking(seconds):
        return lambda: now.append(now[-1] + seconds)

    bench = Bench(torch.device("cpu"), clock=lambda: now[-1])
    row = bench.time("work", taking(0.001), twin=taking(5.0), items=100)
    bench.figure("ratio", row.speedup, at_least=6000)
    assert (row.seconds, row.speedup, row.items_per_second) == pytest.approx((0.001, 5000, 1e5))
    assert not bench.figures[0].met
    assert bench.ratio(taking(0.003), taking(0.002)) == pytest.approx(1.5)


def test_every_area_has_something_to_time():
    assert all(parts_of(module.name) for module in pkgutil.iter_modules(areas.__path__))
    with pytest.raises(InputError, match='Did you mean "growth"'):
        parts_of("fitness.grwth")
