PYTHON ?= python3
BIN := .venv/bin
FOLDERS := $(filter-out library,$(patsubst %/py.typed,%,$(wildcard */py.typed)))
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# mypy cannot follow an editable install. It gets the package as a folder of links. To check a script
# of yours it needs them as a stub package, which it knows by an __init__.pyi.
define LINK_PACKAGE
	@rm -rf build/typing && mkdir -p build/typing/coilwatch
	@ln -s $(addprefix ../../../,$(FOLDERS) $(wildcard library/*.py library/py.typed)) build/typing/coilwatch
	@cp -RP build/typing/coilwatch build/typing/coilwatch-stubs
	@mv build/typing/coilwatch-stubs/__init__.py build/typing/coilwatch-stubs/__init__.pyi
	@ln -sfn "$$PWD/build/typing/coilwatch-stubs" "$$(echo .venv/lib/python*/site-packages)/coilwatch-stubs"
endef

# The matrices are small, and idle BLAS threads would spin on the cores that the tests need.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-slow test-broker test-kafka chaos soak bench peers bytecode lint typecheck clean

# If its port is taken: make demo ARGS="--port 8041"
demo: .venv/installed
	$(BIN)/coilwatch demo $(ARGS)

# One process more than two cores, as each often waits for a disk or a server.
test: .venv/installed-dev bytecode
	$(BIN)/pytest -q -n 3 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev bytecode
	$(BIN)/pytest -q -n 2 -m slow

# Where Python is told to write none, each process that a test starts would compile the package.
bytecode: | $(BIN)/python
	@$(BIN)/python -m compileall -q $(FOLDERS) library

# Apache Kafka, in the version that the compose file names. It needs Java 17 and Maven.
# Without it, the Kafka tests skip.
KAFKA := $(shell sed -n 's|.*image: apache/kafka:||p' docker-compose.yml)
test-kafka test-broker: build/kafka/$(KAFKA)/installed

build/kafka/$(KAFKA)/installed: tests/pom.xml
	mvn --quiet --batch-mode --file $< -Dkafka.version=$(KAFKA) -DoutputDirectory="$(CURDIR)/$(@D)" \
		org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies
	touch $@

chaos: .venv/installed-dev test-kafka
	$(BIN)/python tests/chaos

soak: .venv/installed-dev test-kafka
	$(BIN)/python benchmarks/soak.py
	$(BIN)/python benchmarks/speed soak

# Needs PostgreSQL's programs.
bench: .venv/installed-dev test-kafka peers
	$(BIN)/python benchmarks/speed loading starting throughput latency restating growth memory
	build/peers/bin/python benchmarks/speed peers

# What Coilwatch is measured beside gets environments of its own, as it pins other versions.
peers:
	$(PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet '.[bench]'
	$(PYTHON) -m venv build/quix
	build/quix/bin/python -m pip install --quiet 'quixstreams[postgresql]>=3'

lint: typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(CC) -std=c11 -Wall -Wextra -Wpedantic -Wshadow -Werror -fsyntax-only estimators/kernels/*.c
	PYTHONPATH=build/typing $(BIN)/lint-imports

typecheck: .venv/installed-dev
	$(LINK_PACKAGE)
	MYPYPATH=build/typing $(BIN)/mypy --strict -p coilwatch

clean:
	rm -rf .venv build dist *.egg-info estimators/kernels/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Coilwatch needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	$(LINK_PACKAGE)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	$(LINK_PACKAGE)
	touch $@ .venv/installed
