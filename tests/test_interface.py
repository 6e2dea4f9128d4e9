"""The public names, attributes, signatures and flags are promises, which tests/interface.txt lists.

After adding to them on purpose, write it anew: python -m tests.test_interface > tests/interface.txt
"""

import fnmatch
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest
import typer

import pybnelearn as bne
from pybnelearn.api.history import Step
from pybnelearn.api.papers import PaperMeasures
from pybnelearn.cli import app
from pybnelearn.ops.combinatorial import CorePrices
from pybnelearn.ops.market import MarketPrice
from pybnelearn.solvers.registry import METHODS
from pybnelearn.verification.report import Deviation, Gains

ROOT = Path(__file__).parents[1]
MODULES = (bne, bne.mechanisms, bne.priors, bne.solvers, bne.ops)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in sorted(module.__all__)
    if not inspect.ismodule(getattr(module, name))
}
RESULTS = {
    "report.deviation": Deviation,
    "report.gains[name]": Gains,
    "callback(record)": Step,
    "paper_measures(...)[name]": PaperMeasures,
    "ops.market_price(...)": MarketPrice,
    "ops.core_prices(...)": CorePrices,
}


def signature(function, *, defaults=True):
    """Without annotations, whose spelling depends on the version of Python."""
    parameters = [
        each.replace(annotation=each.empty, default=each.default if defaults else each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def promised_attributes():
    """From the table in the docs: what has attributes, and their names."""
    table = (ROOT / "docs/api.md").read_text("utf-8").partition("## Promised attributes")[2]
    rows = re.findall(r"^\| `(.+?)` \| (.+) \|$", table, re.MULTILINE)
    return {owner: re.findall(r"`(\w+)`", cell) for owner, cell in rows}


def members():
    """Each promised attribute, under its full name, with the class that has it."""
    for owner, names in promised_attributes().items():
        kinds = {name: PUBLIC[name] for name in fnmatch.filter(PUBLIC, f"pybnelearn.{owner}")}
        for full_name, kind in (kinds or {owner: RESULTS[owner]}).items():
            yield from ((f"{full_name}.{name}", kind, name) for name in names)


def interface():
    for name, thing in PUBLIC.items():
        if thing is bne.InputError:
            yield f"{name} is a {thing.__base__.__name__}"
        elif thing not in (bne.Solution, bne.Report, bne.Fit):  # A solver's defaults may be tuned.
            yield name + signature(thing, defaults=".solvers." not in name)
    for full_name, kind, name in members():
        yield full_name + (
            signature(method) if inspect.isfunction(method := getattr(kind, name, None)) else ""
        )
    yield from (f"method {name} is {entry.attribute}" for name, entry in sorted(METHODS.items()))
    program = typer.main.get_command(app)
    for name, command in [("pybnelearn", program), *sorted(program.commands.items())]:
        yield " ".join(["command", name, *(flag for each in command.params for flag in each.opts)])


def test_the_interface_is_as_promised():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{thing.__name__}("), "a dataclass or named tuple made this one"


@pytest.mark.parametrize(("kind", "name"), [pytest.param(*rest, id=name) for name, *rest in members()])
def test_a_promised_attribute_is_there_and_described(kind, name):
    member = getattr(kind, name, None)
    if inspect.isfunction(member) or isinstance(member, property | cached_property):
        assert inspect.getdoc(member)
    else:
        holder = bne.load_game("first-price") if kind is bne.Game else kind
        assert hasattr(holder, name) or name in inspect.signature(kind).parameters


@pytest.mark.parametrize("owner", ["Solution", "Report", "Fit", *RESULTS])
def test_a_result_has_no_attribute_that_the_docs_lack(owner):
    kind = RESULTS.get(owner) or getattr(bne, owner)
    names = {*inspect.signature(kind).parameters, *vars(kind)}
    assert {name for name in names if not name.startswith("_")} == set(promised_attributes()[owner])


def test_each_method_knows_its_registered_name():
    assert [entry.load()().name for entry in METHODS.values()] == list(METHODS)


if __name__ == "__main__":
    print("\n".join(interface()))
