"""The public names, signatures and flags are promises, which tests/interface.txt lists.

After adding to them on purpose, write it anew: python -m tests.test_interface > tests/interface.txt
"""

import dataclasses
import inspect
from pathlib import Path

import pytest
import typer

import pybnelearn as bne
from pybnelearn.cli import app
from pybnelearn.solvers.registry import METHODS

MODULES = (bne, bne.mechanisms, bne.priors, bne.solvers, bne.ops)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in sorted(module.__all__)
    if not inspect.ismodule(getattr(module, name))
}


def signature(function, *, defaults=True):
    """Without annotations, whose spelling depends on the version of Python."""
    parameters = [
        each.replace(annotation=each.empty, default=each.default if defaults else each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def members(kind):
    """The fields, properties and methods of a result."""
    fields = [field.name for field in dataclasses.fields(kind)]
    for name in dict.fromkeys([*fields, *vars(kind)]):
        if not name.startswith("_"):
            yield name + (signature(method) if inspect.isfunction(method := vars(kind).get(name)) else "")


def interface():
    for name, thing in PUBLIC.items():
        if thing in (bne.Solution, bne.Report):
            yield from (f"{name}.{member}" for member in members(thing))
        elif thing is bne.InputError:
            yield f"{name} is a {thing.__base__.__name__}"
        else:  # A solver's defaults may be tuned.
            yield name + signature(thing, defaults=".solvers." not in name)
            if hasattr(thing, "run"):
                yield f"{name}.run{signature(thing.run)}"
    yield from (f"method {name} is {entry.attribute}" for name, entry in sorted(METHODS.items()))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield " ".join(["command", name, *(flag for each in command.params for flag in each.opts)])


def test_the_interface_is_as_promised():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{thing.__name__}("), "a dataclass or named tuple made this one"


def test_each_method_knows_its_registered_name():
    assert [entry.load()().name for entry in METHODS.values()] == list(METHODS)


if __name__ == "__main__":
    print("\n".join(interface()))
