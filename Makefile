PYTHON ?= python3
BIN := .venv/bin
# Python compiles the modules that it uses on first import, which is a small share of them all.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable

.PHONY: demo test lint bench validate

demo: .venv/installed
	@$(BIN)/spanwatch demo $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The statistical studies at full length. `make test` runs their short forms.
validate: .venv/installed-dev
	SPANWATCH_VALIDATE=1 $(BIN)/pytest -m study -s $(ARGS)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.rainflow_speed
	$(BIN)/python -m benchmarks.replay_memory

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Installing spanwatch into .venv"
	@$(INSTALL) .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing spanwatch[$*] into .venv"
	@$(INSTALL) '.[$*]'
	@touch $@ .venv/installed
