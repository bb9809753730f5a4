# Every target sets up .venv first. Settings are WEARLINE_* variables, as in `WEARLINE_PORT=8080 make serve`.

PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
WHEELS ?= wheels

.PHONY: serve test check lint format bench wheels constraints dev

serve: .venv/.service
	$(BIN)/wearline serve $(ARGS)

test: dev
	$(BIN)/wearline warm
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# Lint, and the tests of the core that start no server.
QUICK := tests/model tests/expressions tests/distributions tests/solvers/test_features.py tests/analyses/test_results.py
check: lint
	$(BIN)/python -m pytest --numprocesses 2 --quiet $(QUICK) tests/test_released_names.py tests/test_imports.py $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

format: dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: dev
	$(BIN)/python -m benchmarks $(ARGS)

# Everything that a machine with no network needs, if it has this system and this release of Python.
wheels: $(BIN)/pip
	$(BIN)/python -m pip wheel --quiet --constraint constraints.txt --wheel-dir "$(WHEELS)" .

# Pins the newest releases that pyproject.toml allows.
constraints: $(BIN)/pip
	$(BIN)/python -m pip install --quiet --upgrade --upgrade-strategy eager --editable '.[dev]'
	$(BIN)/python -m pip list --format freeze --exclude wearline --exclude pip --exclude setuptools > constraints.txt

dev: .venv/.development

$(BIN)/pip:
	$(if $(PYTHON),,$(error Python 3.11 or later was not found. Install it, or give its path as PYTHON=...))
	$(PYTHON) -m venv .venv

.venv/.service: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Wearline into .venv, which takes a minute or so."
	$(INSTALL) --editable .
	@touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Wearline and its development tools into .venv, which takes a minute or so."
	$(INSTALL) --editable '.[dev]'
	@touch .venv/.service $@
