PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNEL = fabcv/numerics/linalg/kernel
LOWEST = $(VENV)-lowest
CORE_TESTS = tests/numerics tests/labelled tests/io tests/plot tests/cli tests/test_sklearn.py \
	tests/released/test_stored_files.py

.PHONY: demo test test-slow test-hub test-lowest test-sanitised lint docs lab bench

# Denoising keeps weak factors too. Their tables are left to its report, as they are not for reading.
demo: $(VENV)/.has-examples
	$(BIN)/fabcv fit --example rock --rotate varimax --out out/demo --overwrite
	@echo
	$(BIN)/fabcv denoise --example rock --out out/demo/denoised --overwrite > out/demo/denoised.txt
	@head -n 4 out/demo/denoised.txt
	@echo
	@echo "The BCV curve and the factors: out/demo/report.html"
	@echo "The maps, raw and denoised:    out/demo/denoised/report.html"

test: $(VENV)/.has-dev
	$(BIN)/pytest -n 2 --dist loadscope -m "not slow and not hub"

test-slow: $(VENV)/.has-dev
	PYTHONSTARTUP=$(abspath tests/nbval_startup.py) \
		$(BIN)/pytest -n 2 --dist loadscope -m "slow and not hub" \
		--nbval --nbval-current-env --nbval-sanitize-with tests/nbval.cfg

# The packages that only the tests need are not what is being tried, and stay current.
# pandas 2.2 cannot use the time zones of later versions of dateutil.
test-lowest: $(VENV)/.has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra files --extra sklearn --extra race --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) pytest pytest-xdist statsmodels epmatools eofs \
		"python-dateutil<3"
	$(LOWEST)/bin/pytest -n 2 -q $(CORE_TESTS)

# Python is not built with the sanitiser, so its runtime is preloaded. Python itself leaks on exit.
test-sanitised: $(VENV)/.has-dev
	CC=gcc $(BIN)/python $(KERNEL)/build.py build/sanitised -O1 -g -Wall -Wextra -Werror \
		-fsanitize=address,undefined -fno-sanitize-recover=all
	for lanes in $$($(BIN)/python -c "from fabcv.numerics.linalg import kernel; print(*kernel.widths())"); do \
		FABCV_KERNEL=$(abspath build/sanitised)/lanes$$lanes.so ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(BIN)/pytest -q -s tests/numerics/test_kernel.py -k "not every_width" || exit 1; \
	done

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

bench: $(VENV)/.has-dev
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/default_speed.py
	$(BIN)/python benchmarks/sparse_counts.py
	$(BIN)/python benchmarks/chunked.py
	$(BIN)/python benchmarks/stopping.py
	$(BIN)/python benchmarks/importing.py
	$(BIN)/python benchmarks/denoising.py large
	$(BIN)/python benchmarks/association.py large

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One environment, which gains each extra when a target first needs it.
$(VENV)/.has-%: pyproject.toml $(wildcard $(KERNEL)/*.[ch]) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
