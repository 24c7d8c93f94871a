PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel

demo: .venv/installed-plot
	$(BIN)/patchkrig demo

# Tests that need Redis, Chromium or CHOLMOD skip without them. .ci/run installs all three.
test: lint
	$(BIN)/pytest -q -n 2 --dist worksteal

# Fits and serves from the wheel, outside the checkout, on the newest and on the lowest versions.
wheel: .venv/installed-dev
	$(BIN)/python tests/release/check_wheel.py

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
