PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Packages are compiled as they are imported, which must happen once and not in every process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all test-lowest lint format docs reference pictures tables bench paper comparison calibration-study repairs-study baseline-study edges-study causes-study within-study normality-study real-data-study sample-data clean

demo: $(VENV)/.core
	$(BIN)/ellipcli test sample_data/claims.csv --exit-zero
	@echo
	$(BIN)/ellipcli test sample_data/returns.csv --family normal --exit-zero
	@echo
	$(BIN)/ellipcli test sample_data/logger-week-3.csv --every day --baseline sample_data/accepted.json --exit-zero

PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m "slow and not exhaustive"

test-all: $(VENV)/.dev
	$(PYTEST) --hypothesis-profile thorough

# The tests, with the oldest versions that pyproject.toml allows.
test-lowest: $(VENV)/.dev
	$(BIN)/python -m scripts.lowest_versions > $(VENV)/lowest.txt
	PIP_CONSTRAINT="$(abspath $(VENV))/lowest.txt" $(MAKE) test VENV=$(VENV)/lowest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.dev
	$(BIN)/ruff format .

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

reference: $(VENV)/.dev
	$(BIN)/python -m scripts.reference

pictures: $(VENV)/.dev
	$(BIN)/python -m scripts.pictures

tables: $(VENV)/.core
	$(BIN)/python -m scripts.tables

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.run

paper: $(VENV)/.dev
	$(BIN)/python -m studies.paper

comparison: $(VENV)/.dev
	$(BIN)/python -m studies.comparison

calibration-study: $(VENV)/.core
	$(BIN)/python -m studies.calibration

repairs-study: $(VENV)/.core
	$(BIN)/python -m studies.repairs

# With INCIDENTS=FOLDER, it adds the labelled series that studies/incidents.py describes.
baseline-study: $(VENV)/.studies
	$(BIN)/python -m studies.baseline

edges-study: $(VENV)/.core
	$(BIN)/python -m studies.edges

causes-study: $(VENV)/.core
	$(BIN)/python -m studies.causes

within-study: $(VENV)/.core
	$(BIN)/python -m studies.within

normality-study: $(VENV)/.studies
	$(BIN)/python -m studies.normality

real-data-study: $(VENV)/.studies
	$(BIN)/python -m studies.real_data

sample-data: $(VENV)/.core
	PATH="$(abspath $(BIN)):$$PATH" sh sample_data/make.sh

clean:
	rm -rf $(VENV) build dist site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

EXTRAS_dev := [dev,plot,dask,excel,delta]
EXTRAS_bench := [bench,dask]
EXTRAS_studies := [studies]

$(VENV)/.core $(VENV)/.dev $(VENV)/.bench $(VENV)/.studies: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".$(EXTRAS_$*)"
	@touch $@
