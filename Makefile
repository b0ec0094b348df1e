# Each target sets up what it needs, in .venv. All it takes is Python 3.11 or later.
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11 python,$(shell \
	$(name) -c 'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := $(VENV)-peers

.PHONY: demo test lint docs wheel validate bench clean

demo: $(VENV)/.run
	$(BIN)/metarub run madagascar-2027 --overwrite
	$(BIN)/metarub table runs/madagascar-2027.zarr elimination

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

wheel: $(VENV)/.dev
	$(BIN)/python .ci/check_wheel.py

validate: $(VENV)/.validate
	$(BIN)/pytest -m slow -s

bench: $(VENV)/.dev $(PEERS)/.peers
	$(BIN)/python -m benchmarks --peers $(PEERS)/bin/python

clean:
	rm -rf $(VENV) $(PEERS) dist site

$(BIN)/python $(PEERS)/bin/python:
	@test -n "$(PYTHON)" || { echo "metarub needs Python 3.11 or later. Name it: make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	@touch $@ $(VENV)/.run

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[docs]'
	@touch $@ $(VENV)/.run

$(VENV)/.validate: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev,validate]'
	@touch $@ $(VENV)/.dev $(VENV)/.run

$(PEERS)/.peers: benchmarks/peers/requirements.txt | $(PEERS)/bin/python
	$(PEERS)/bin/python -m pip install -q -r $<
	@touch $@
