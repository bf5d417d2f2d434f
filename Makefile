# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-long test-docs test-release test-kernel test-system test-arm lint bench validate reference surface

demo: $(VENV)/installed
	$(BIN)/edgeloop run demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

test-long: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m long

test-docs: $(VENV)/installed-dev
	$(BIN)/pytest -m docs tests/docs

test-release: $(VENV)/installed-dev
	$(BIN)/pytest -m release tests/release

# These three need root, and Debian's packages, which they fetch.
test-kernel: $(VENV)/installed-dev
	tests/kernel/install.sh
	$(BIN)/pytest -m kernel tests/kernel

test-system: $(VENV)/installed-dev
	tests/system/install.sh
	$(BIN)/pytest -m system tests/system

test-arm: $(VENV)/installed-dev
	tests/arm/install.sh
	$(BIN)/pytest -m arm tests/arm

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

# Holds the simulator against the real programs on stand-in boards. It needs root.
# ARGS="target-delay 70" chooses cases, and ARGS="--page docs/validation.md" rewrites that page's table.
validate: $(VENV)/installed
	$(BIN)/python -m validation $(ARGS)

# Rewrites docs/reference.md from the docstrings.
reference: $(VENV)/installed-dev
	$(BIN)/python -m tools.reference

# Rewrites the snapshot of the public surface, after a deliberate addition to it.
surface: $(VENV)/installed-dev
	$(BIN)/python -m tests.surface --output tests/surface/current.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/installed
