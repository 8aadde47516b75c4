# Each target makes its own environment, and installs what it needs.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Or every process that a test or benchmark starts would compile the package again, as an installed one never does.
unexport PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-lowest lint faults fuzz bench compare

demo: .venv/.product
	$(BIN)/peakward demo

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-lowest: build/lowest/.dev
	build/lowest/bin/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/.dev
	$(BIN)/python -W ignore::UserWarning -m tests.twin $(ARGS)

fuzz: .venv/.dev
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

compare: .venv/.dev
	$(BIN)/python -m tests.compare $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Peakward needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.product

.venv/.bench: .venv/.dev
	$(INSTALL) '.[dev,bench]'
	@touch $@

# Each lower bound becomes an exact pin, so one that cannot be installed beside the others fails here.
build/lowest/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	grep -oE '[A-Za-z0-9_.-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(@D)/pins.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/pins.txt --editable '.[dev]'
	@touch $@
