PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-hub lint lab bench

demo: $(VENV)/.has-examples
	$(BIN)/fabcv fit --example rock --out out/demo --overwrite

test: $(VENV)/.has-dev
	$(BIN)/pytest -n 2 --dist loadscope -m "not hub" \
		--nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg

test-hub: $(VENV)/.has-dev
	$(BIN)/pytest -m hub -s tests/project/test_hub.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab notebooks

bench: $(VENV)/.has-sklearn
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/stopping.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One environment, which gains each extra when a target first needs it.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
