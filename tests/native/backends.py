"""The `backend` fixture, which runs a test once for each place where the kernels run.

A test only asks for the fixture, and calls the package with CPU tensors as usual. Every launch in it then
goes to one of this machine's instruction sets, to a runner process (see runner.cpp), or to a GPU.
"""

import os
import struct
import subprocess
from functools import cache, partial
from pathlib import Path

import pytest
import torch

from pybnelearn import _native
from pybnelearn.ops import native

BUILD = Path(__file__).parents[2] / "build"
RUNNERS = {
    "sanitized": [BUILD / "runners/sanitized"],
    "emulated": [BUILD / "runners/emulated"],
    "qemu": ["qemu-aarch64", BUILD / "runners-arm/qemu"],
}
DTYPES = [torch.float32, torch.float64, torch.int32, torch.int64, torch.uint8]
ARGUMENT = struct.Struct("=8x2q6q6qqd")  # Argument in csrc/framework/abi.h
call_operator = native._call


@cache
def is_current(runner):
    """An older runner might take other arguments than the package sends."""
    newest = max(header.stat().st_mtime for header in (BUILD.parent / "csrc/kernels").rglob("*.h"))
    return runner.exists() and runner.stat().st_mtime >= newest


def parameters(kernel):
    """Each argument's name, and whether the kernel writes to it."""
    schema = getattr(torch.ops.pybnelearn, kernel).default._schema
    return [(argument.name, argument.is_write) for argument in schema.arguments]


def span(tensor):
    """The memory from a tensor's first element to its last."""
    steps = sum((size - 1) * stride for size, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return tensor.detach().as_strided([steps + 1 if tensor.numel() else 0], [1]).numpy().view("uint8")


def sized(data):
    return struct.pack("=q", len(data)) + bytes(data)


def encode(value):
    if isinstance(value, tuple):
        return ARGUMENT.pack(0, len(value), *value, *[0] * (14 - len(value)))
    if not isinstance(value, torch.Tensor):
        return ARGUMENT.pack(*[0] * 14, 0 if isinstance(value, float) else value, value)
    padding = [0] * (6 - value.ndim)
    layout = [value.ndim, *value.shape, *padding, *value.stride(), *padding]
    return ARGUMENT.pack(DTYPES.index(value.dtype), *layout, 0, 0) + sized(span(value))


class Runner:
    """A runner process. It starts again after a crash, so that a bad kernel fails only its own tests."""

    def __init__(self, command):
        self.command, self.process = command, None

    def __call__(self, kernel, arguments):
        if self.process is None:
            self.process = subprocess.Popen(self.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        fields = parameters(kernel)
        self.process.stdin.write(
            sized(kernel.encode()) + b"".join(encode(arguments[name]) for name, _ in fields)
        )
        self.process.stdin.flush()
        if error := self.receive():
            raise RuntimeError(error.decode())
        for name, written in fields:
            if written:
                span(arguments[name]).data[:] = self.receive()

    def receive(self):
        length = self.process.stdout.read(8)
        if not length:
            self.close()
            pytest.fail("The runner crashed; its report is on standard error.")
        return self.process.stdout.read(*struct.unpack("=q", length))

    def close(self):
        if self.process is not None:
            self.process.communicate()
            self.process = None


def call_on_gpu(kernel, arguments):
    moved = dict(arguments)
    for name, value in arguments.items():
        if isinstance(value, torch.Tensor):
            memory = torch.from_numpy(span(value)).cuda()
            moved[name] = memory.view(value.dtype).as_strided(value.shape, value.stride())
    call_operator(kernel, moved)
    for name, written in parameters(kernel):
        if written:
            arguments[name].copy_(moved[name])


def call_and_check(kernel, arguments, checked):
    """Put each operator through opcheck once, with the first real arguments that a test gives it."""
    call_operator(kernel, arguments)
    tensors = [value for value in arguments.values() if isinstance(value, torch.Tensor)]
    if kernel not in checked and all(tensor.numel() for tensor in tensors):
        checked.add(kernel)
        torch.library.opcheck(getattr(torch.ops.pybnelearn, kernel).default, (), arguments)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not (torch.cuda.is_available() and _native.cuda_version):
        pytest.skip("needs a GPU and a build with CUDA")


@pytest.fixture(scope="session")
def runners():
    started = {name: Runner(command) for name, command in RUNNERS.items()}
    yield started
    for runner in started.values():
        runner.close()


@pytest.fixture(scope="session")
def checked_operators():
    return set()


@pytest.fixture(params=[*_native.instruction_sets(), *RUNNERS, pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request, runners, checked_operators, monkeypatch):
    name, usual = request.param, _native.instruction_set()
    if name in RUNNERS:
        if not is_current(RUNNERS[name][-1]):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} needs `make runners`")
        monkeypatch.setattr(native, "_call", runners[name])
    elif name == "gpu":
        monkeypatch.setattr(native, "_call", call_on_gpu)
    else:
        _native.use_instruction_set(name)
        monkeypatch.setattr(native, "_call", partial(call_and_check, checked=checked_operators))
    yield name
    _native.use_instruction_set(usual)
