PYTHON ?= python3
BIN := .venv/bin
# Python compiles the modules that it uses on first import, which is a small share of them all.
unexport PYTHONDONTWRITEBYTECODE
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL := $(PIP) --editable
COMPILE := $(BIN)/python -m spanwatch check arch-piled > /dev/null

.PHONY: demo test lint bench validate studies servers

demo: .venv/installed
	@$(BIN)/spanwatch demo $(ARGS)

# Two processes, each with its own servers. More would starve the tests of time-outs on two cores.
test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The statistical studies at full length. `make test` runs their short forms.
validate: .venv/installed-dev
	SPANWATCH_VALIDATE=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m study -s $(ARGS)

studies: .venv/installed-dev
	$(BIN)/python -m tests.studies.page

bench: .venv/installed-dev .venv/installed-bench
	$(BIN)/python -m benchmarks.rainflow_speed
	$(BIN)/python -m benchmarks.load_effects_speed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.sweep_speed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.modal_speed
	$(BIN)/python -m benchmarks.replay_memory
	$(BIN)/python -m benchmarks.read_speed
	$(BIN)/python -m benchmarks.refusals
	$(BIN)/python -m benchmarks.check_time
	$(BIN)/python -m benchmarks.fleet_latency

# Kafka, InfluxDB and Mosquitto as plain processes, for trying `run` without Docker.
servers: .venv/installed-dev
	@tests/servers/install
	@$(BIN)/python -m tests.servers

# The pip that comes with Python 3.11 takes twice as long to install the rest.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	@$(PIP) --upgrade pip

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing spanwatch into .venv"
	@$(INSTALL) .
	@$(COMPILE)
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing spanwatch[$*] into .venv"
	@$(INSTALL) '.[$*]'
	@$(COMPILE)
	@touch $@ .venv/installed
