PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The CUDA extra to test with; it needs no GPU. `make test CUDA=` leaves it out, and skips those checks.
CUDA ?= $(if $(filter Linux,$(shell uname)),cuda13)
comma := ,

.PHONY: run install compile test lint benchmark

run: $(VENV)/.base
	$(BIN)/python scripts/run_gpu.py $(ARGS)

install: $(VENV)/.test-$(CUDA)

compile: $(VENV)/.test-$(CUDA)
	$(BIN)/gpusplit estimate dodecahedron-continuous --demand 250 --rel-error 0.1
	$(BIN)/gpusplit estimate dodecahedron --method splitting --rel-error 0.1

test: $(VENV)/.test-$(CUDA)
	$(BIN)/python -m pytest -n auto --dist loadgroup $(ARGS)

lint: $(VENV)/.test-$(CUDA)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.base
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test-$(CUDA): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint,power-tests$(if $(CUDA),$(comma)$(CUDA))]"
	touch $@
