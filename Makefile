# Each target sets up what it needs in .venv, and rebuilds only what changed.
PYTHON ?= python3
# Extra options for CMake, such as -DPYBNELEARN_CUDA=ON. Run `make clean` after changing them.
CMAKE_ARGS ?=

VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet
# pip links the package and installs its dependencies; ninja builds the extension beside the sources.
LINK := $(INSTALL) --no-build-isolation --config-settings wheel.cmake=false --config-settings editable.mode=inplace
CONFIGURE := $(BIN)/cmake -G Ninja --log-level=WARNING $(CMAKE_ARGS)
CPP_FILES = $(shell find csrc tests -name '*.h' -o -name '*.cpp')
HAS_ARM_TOOLS := $(and $(shell command -v aarch64-linux-gnu-g++),$(shell command -v qemu-aarch64))

.PHONY: build demo test runners lint bench clean

build: .venv/.package build/package/build.ninja
	@$(BIN)/cmake --build build/package

demo: build
	$(BIN)/pybnelearn solve examples/timber.toml --out runs/demo --force

test: build runners .venv/.test
	$(BIN)/pytest $(ARGS)

# The programs that run the kernels under sanitizers, in CUDA emulation and, given the tools, on NEON.
runners: build/runners/build.ninja $(if $(HAS_ARM_TOOLS),build/runners-arm/build.ninja)
	@for file in $^; do $(BIN)/cmake --build $$(dirname $$file) || exit; done

lint: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: build
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf build pybnelearn/_native.*.so

.venv/.tools:
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) torch==2.13.0 scikit-build-core pybind11 cmake ninja
	@touch $@

.venv/.package: pyproject.toml .venv/.tools
	$(LINK) --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.package
	$(LINK) --editable '.[$*]'
	@touch $@

build/package/build.ninja: | .venv/.tools
	$(CONFIGURE) -B $(@D) -DCMAKE_BUILD_TYPE=Release -DPYBNELEARN_IN_PLACE=ON -DPython_EXECUTABLE="$(VENV)/bin/python"

build/runners/build.ninja: | .venv/.tools
	$(CONFIGURE) -S tests/native -B $(@D)

build/runners-arm/build.ninja: | .venv/.tools
	$(CONFIGURE) -S tests/native -B $(@D) -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
