PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: study setup test lint test-quick test-slow check-paper check-cylinder check-pinball test-install test-cluster bench bench-scale docs schema rulegraph lock

study: setup  ## the paper's study, into results/paper/
	$(BIN)/vmspod run config/config.yaml

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vmspod needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable '.[cluster]'
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(PIP) --editable '.[$*]'
	touch $@

test: lint test-quick

lint: $(VENV)/.installed-test  ## linters and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

test-quick: $(VENV)/.installed-test
	$(BIN)/pytest -n auto

test-slow: $(VENV)/.installed-test  ## the tests that `make test` leaves out for their time
	$(BIN)/pytest -n auto -m slow

check-paper: study $(VENV)/.installed-test  ## against the printed tables and an independent solver
	$(BIN)/pytest -m paper

check-cylinder: $(VENV)/.installed-test  ## against FeatFlow and an independent solver
	$(BIN)/pytest -m cylinder

check-pinball: $(VENV)/.installed-test  ## an irregular wake, tuned and judged by its statistics
	$(BIN)/pytest -m pinball

test-install: $(VENV)/.installed-test  ## a wheel and a git URL, each in a new environment
	$(BIN)/pytest -m install

test-cluster: $(VENV)/.installed-test $(VENV)/.installed-bench  ## a real one-node Slurm, with OpenFOAM and NGSolve; needs root on Debian
	bash tests/cluster/run.sh

bench: $(VENV)/.installed-bench  ## against the plain loop, pyMOR, opinf, PyDMD and NGSolve
	$(BIN)/python -m benchmarks.compare
	$(BIN)/python -m benchmarks.online
	$(BIN)/python -m benchmarks.new_values
	$(BIN)/python -m benchmarks.tuning
	$(BIN)/python -m benchmarks.pinball
	$(BIN)/python -m benchmarks.learned
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.flow
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.importing

bench-scale: setup  ## time and memory at ten times the size
	$(BIN)/python -m benchmarks.scale

docs: $(VENV)/.installed-docs  ## the manual as a site, in dist/manual/
	$(BIN)/python -m zensical build --strict --clean

schema: setup  ## after a change to the study's keys
	$(BIN)/python -m vmspod.study.json_schema > config/study.schema.json

rulegraph: setup  ## the picture in docs/workflow.md; needs Graphviz
	folder=$$(mktemp -d) && trap 'rm -r "$$folder"' EXIT && \
		$(BIN)/vmspod run config/small.yaml all points fields --rulegraph -d "$$folder" > "$$folder/dot" && \
		tred "$$folder/dot" | dot -Tsvg > docs/rules.svg

lock: setup  ## renew the pinned versions
	$(PIP) uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --upgrade pyproject.toml --output-file constraints.txt
