PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lowest lint mutants bench docs

demo: .venv/.installed
	$(BIN)/printrig demo demo-output

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto --dist loadfile

# The oldest versions that pyproject.toml allows, in an environment of their own.
LOWEST ?= build/lowest

# The oldest imagecodecs cannot write the 12-bit TIFF that one test makes for itself.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/printrig --help >/dev/null
	$(LOWEST)/bin/printrig demo $(LOWEST)/demo-output
	$(LOWEST)/bin/pytest -q tests/rig/formats -k "not twelve_bits"

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Puts faults into the numerical modules, and lists those that the equation tests miss. CI does not run it.
MUTANTS ?= --sample 40

mutants: .venv/.installed-mutants
	$(BIN)/python -m benchmarks.mutation $(MUTANTS)

bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks

docs: .venv/.installed
	$(BIN)/python -m docs.references

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[cluster,heic]' pytest hypothesis
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
