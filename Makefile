PYTHON ?= python3
BIN := .venv/bin
FOLDERS := $(patsubst %/py.typed,%,$(wildcard */py.typed))
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# The matrices are small, and idle BLAS threads would spin on the cores that the tests need.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-broker soak bench lint typecheck clean

demo: .venv/installed
	$(BIN)/coilwatch demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2

# Without this broker, the Kafka tests skip.
test-broker: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --require-hashes --requirement tests/requirements.txt

soak: .venv/installed-dev test-broker
	$(BIN)/python benchmarks/soak.py
	$(BIN)/python benchmarks/speed soak

# Needs PostgreSQL's programs. The peers get an environment of their own, as they pin other versions.
bench: .venv/installed-dev test-broker
	$(BIN)/python benchmarks/speed loading throughput latency growth memory
	$(PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet '.[bench]'
	build/peers/bin/python benchmarks/speed peers

lint: typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy cannot follow an editable install, so it gets the package as a folder of links.
typecheck: .venv/installed-dev
	mkdir -p build/typing/coilwatch
	$(foreach folder,$(FOLDERS),ln -sfn ../../../$(folder) build/typing/coilwatch/$(folder);)
	MYPYPATH=build/typing $(BIN)/mypy --strict -p coilwatch

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Coilwatch needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
