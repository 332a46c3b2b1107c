PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = $(VENV)-lowest
CORE_TESTS = tests/numerics tests/labelled tests/io tests/plot tests/cli tests/test_sklearn.py \
	tests/released/test_stored_files.py

.PHONY: demo test test-hub test-lowest lint docs lab bench

demo: $(VENV)/.has-examples
	$(BIN)/fabcv fit --example rock --out out/demo --overwrite

test: $(VENV)/.has-dev
	$(BIN)/pytest -n 2 --dist loadscope -m "not hub" \
		--nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg

# The packages that only the tests need are not what is being tried, and stay current.
test-lowest: $(VENV)/.has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra files --extra sklearn --extra race --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) pytest pytest-xdist statsmodels epmatools
	$(LOWEST)/bin/pytest -n 2 -q $(CORE_TESTS)

test-hub: $(VENV)/.has-dev
	$(BIN)/pytest -m hub -s tests/project/test_hub.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	rm -rf docs/_build docs/site/_generated
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build/html

lab: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab notebooks

bench: $(VENV)/.has-sklearn
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/stopping.py
	$(BIN)/python benchmarks/importing.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One environment, which gains each extra when a target first needs it.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
