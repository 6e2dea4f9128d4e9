"""What holds for every kernel: checked arguments, and instruction sets that are kept apart."""

import os
import subprocess
import sys

import pytest
import torch

from pybnelearn import InputError
from pybnelearn.ops.native import build_info, launch
from tests.native.backends import BUILD


def arguments(**changes):
    tensors = {"bids": torch.rand(4, 2, 2), "critical": torch.empty(4, 2)}
    return tensors | {"rule": 0, "units": 2, "reserve": 0.0, "procurement": False, "bidder": 0} | changes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bids": torch.rand(4, 2)}, r"bids must have the shape \[batch bidders dim\], but has 2 dimensions"),
        ({"critical": torch.empty(5, 2)}, "batch is 5, not 4"),
        ({"critical": torch.empty(4, 2).double()}, "critical must be float32, not float64"),
        ({"critical": torch.empty(1, 2).expand(4, 2)}, "expanded view"),
        ({"bidder": 2}, "no such bidder"),
        ({"rule": 4}, "unknown rule"),
        ({"units": 1}, "at least the demand"),
    ],
)
def test_nothing_reaches_a_kernel_unchecked(backend, changes, message):
    with pytest.raises(RuntimeError, match=message):
        launch("multi_unit_critical", **arguments(**changes))


def test_other_types_and_devices_are_refused():
    with pytest.raises(RuntimeError, match="bids must be float32, not another type"):
        launch("multi_unit_critical", **arguments(bids=torch.rand(4, 2, 2).half()))
    with pytest.raises(InputError, match="no kernels for the device"):
        launch("multi_unit_critical", **arguments(bids=torch.rand(4, 2, 2, device="meta")))


def test_autograd_does_not_see_a_launch_and_lazy_negation_is_resolved():
    plain, watched = arguments(), arguments()
    watched["bids"] = torch._neg_view(-plain["bids"]).requires_grad_()
    for each in (plain, watched):
        launch("multi_unit_critical", **each)
    assert torch.equal(watched["critical"], plain["critical"])
    assert not watched["critical"].requires_grad


def instruction_set_under(name):
    code = "from pybnelearn.ops.native import build_info; print(build_info().instruction_set)"
    environment = os.environ | {"PYBNELEARN_ISA": name}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)


def test_the_environment_chooses_the_instruction_set():
    plainest = build_info().instruction_sets[0]
    assert instruction_set_under(plainest).stdout.strip() == plainest
    assert f"this machine runs only: {plainest}" in instruction_set_under("mmx").stderr


def test_wide_instructions_stay_in_their_namespace():
    """The linker keeps one copy of a function that two objects define, and runs initialisers on any machine."""
    objects = list(BUILD.glob("package/CMakeFiles/_native_avx2.dir/kernels/*.o"))
    if not objects:
        pytest.skip("`make build` made no AVX2 objects")
    listing = subprocess.check_output(["nm", "--defined-only", *objects], text=True)
    symbols = [line.split()[1:] for line in listing.splitlines() if line.count(" ") == 2]
    assert any(kind == "W" for kind, _ in symbols)
    assert [name for kind, name in symbols if kind in "TW" and "4avx2" not in name] == []
    assert [name for _, name in symbols if "_GLOBAL__sub_I" in name] == []
