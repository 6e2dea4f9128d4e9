"""Time the kernels and methods. Prints tables, and writes them as JSON."""

import argparse
import json
import pkgutil
import time
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import torch
from rich.console import Console

from bench import areas, machine, tables
from bench.harness import Bench
from pybnelearn import checks
from pybnelearn.errors import InputError, unknown
from pybnelearn.ops.native import require_kernels

AREAS = [module.name for module in pkgutil.iter_modules(areas.__path__)]


def parts_of(selection: str) -> list[Callable[[Bench], None]]:
    """The functions that `AREA` or `AREA.PART` names."""
    area, _, part = selection.partition(".")
    if area not in AREAS:
        raise unknown(area, "an area", AREAS)
    members = vars(import_module(f"bench.areas.{area}")).items()
    parts = {name.removeprefix("bench_"): member for name, member in members if name.startswith("bench_")}
    if part and part not in parts:
        raise unknown(part, f"a part of {area}", parts)
    return [parts[part]] if part else list(parts.values())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA[.PART]", help=f"default: all of {', '.join(AREAS)}")
    parser.add_argument("--device", default="cpu", help="cpu or cuda")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--cpu-time", action="store_true", help="count processor time, for a busy machine")
    parser.add_argument("--json", type=Path, default=Path("runs/bench.json"), help="default: %(default)s")
    options = parser.parse_args()
    try:
        device = checks.device(options.device)
        require_kernels(device)
        torch.set_num_threads(checks.integer("--threads", options.threads, least=1))
        selected = {selection: parts_of(selection) for selection in options.areas or AREAS}
    except InputError as error:
        parser.error(str(error))

    machine.keep_freed_memory()
    bench = Bench(device, time.process_time if options.cpu_time else time.perf_counter)
    facts = machine.describe(device) | {"clock": bench.clock.__name__}
    console = Console(markup=False, highlight=False)
    console.width = console.width if console.is_terminal else 170
    console.print(", ".join(f"{name}: {value}" for name, value in facts.items() if value))
    options.json.parent.mkdir(parents=True, exist_ok=True)
    for bench.area, parts in selected.items():
        for part in parts:
            torch.manual_seed(0)
            part(bench)
        console.print(tables.timings(bench.area, [row for row in bench.rows if row.area == bench.area]))
        if figures := [figure for figure in bench.figures if figure.area == bench.area]:
            console.print(tables.targets(figures))
        records = {"rows": list(map(asdict, bench.rows)), "figures": list(map(asdict, bench.figures))}
        options.json.write_text(json.dumps({"machine": facts | bench.peaks, **records}, indent=1))
    for name, peak in bench.peaks.items():
        console.print(f"Peak {name}: {peak:.3g}")
    console.print(f"Wrote {options.json}")


if __name__ == "__main__":
    main()
