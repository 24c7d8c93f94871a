PYTHON ?= python3
BIN := .venv/bin
NATIVE := $(wildcard native/*.cpp native/*/*.hpp)

.PHONY: demo test lint wheel sanitize aarch64 pins

demo: .venv/installed-plot
	$(BIN)/patchkrig demo

# Tests that need Redis, Chromium or CHOLMOD skip without them. .ci/run installs all three.
# Many of them start a process, which should not have to compile the source again.
test: lint
	$(BIN)/python -m compileall -q core service
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/compiled
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/clang-format --dry-run -Werror $(NATIVE)
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the wheel with no compiler on the path. Fits and serves from it, outside the checkout.
wheel: .venv/installed-dev
	$(BIN)/python tests/release/check_wheel.py

# The native tests and a short run of the file fuzzer, under AddressSanitizer and UBSan.
sanitize: .venv/compiled
	$(BIN)/python tests/sanitized.py

aarch64: .venv/installed-dev
	$(BIN)/python native/compiler.py build/aarch64 --machine aarch64 --flags=-Werror

# Pins the images' dependencies at the newest versions that pyproject.toml allows. Of the geo extra,
# a server needs only pyproj, for a model in a projected system.
PIN := $(BIN)/uv pip compile --quiet --no-header --no-annotate --python-version 3.11 pyproject.toml
pins: .venv/installed-dev
	$(PIN) $(foreach extra,cholmod dask geo plot s3 tables,--extra $(extra)) > docker/requirements-fit.txt
	echo pyproj | $(PIN) - --extra s3 --constraint docker/requirements-fit.txt > docker/requirements-serve.txt

# An install compiles too, but lets a newer compiler's warnings pass.
.venv/compiled: $(NATIVE) native/compiler.py .venv/installed-dev
	$(BIN)/python native/compiler.py --flags=-Werror
	touch $@

.venv/installed-plot: $(NATIVE) native/compiler.py

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
