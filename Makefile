PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# An editable install has none, and where Python may not write it, each run would start 0.3 s later.
BYTECODE := $(BIN)/python -m compileall -q astrolink_cli

.PHONY: demo test test-quick lint bench bench-quality bench-scale bench-comparison bench-measuring check-install check-oldest check-arm docs clean

demo: $(VENV)/.base
	$(BIN)/astrolink run sample_data/halo.fits -c configs/phase_space.yaml --overwrite -q
	$(BIN)/astrolink show halo.astrolink.h5

test: $(VENV)/.dev
	$(BIN)/pytest -n auto

test-quick: $(VENV)/.dev
	$(BIN)/pytest -m "not slow" -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m tests.settings_reference
	$(BIN)/python -m tests.usual_kernels

check-install: $(VENV)/.dev
	.ci/check-install $(BIN)/python

check-oldest:
	.ci/check-oldest $(PYTHON)

check-arm:
	.ci/check-arm $(PYTHON)

bench: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks.speed $(ONLY)

bench-quality bench-scale bench-comparison bench-measuring: bench-%: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks.$* $(ONLY)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BYTECODE)
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(BYTECODE)
	touch $@
