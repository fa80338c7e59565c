PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint test-homeassistant test-container test-setup

demo: $(VENV)/.demo
	$(BIN)/morrowatt demo $(ARGS)

# Many tests start a process, and each would compile the source again where Python writes no bytecode.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q edge firmware_bridge morrowatt trainer tests/support
	$(BIN)/pytest -n auto --dist worksteal -q $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python .ci/released_names.py

test-homeassistant: $(VENV)/.dev
	VENV=$(abspath $(VENV)) tests/homeassistant/run

test-container: $(VENV)/.dev
	VENV=$(abspath $(VENV)) tests/container/run

test-setup: $(VENV)/.dev
	VENV=$(abspath $(VENV)) tests/setup/run

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp file for each installed extra.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
