PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-oldest lint docs bench check-install

demo: .venv/has-run
	$(BIN)/orbit-doppler predict mars-conjunction -o mars-conjunction.csv

test: .venv/has-test
	$(BIN)/pytest -n auto --dist worksteal

test-quick: .venv/has-test
	ORBIT_DOPPLER_DATA= $(BIN)/pytest -n auto -m 'not slow' -q -r fE

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/constraints.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/kernels .venv-oldest/bin/pytest -n auto

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir docs/_build/doctrees docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

# pip compiles an installed package to bytecode; do the same, so that start-up is as a user sees it.
bench: .venv/has-bench
	$(BIN)/python -m compileall -q pipeline orbits relativity
	$(BIN)/python -m benchmarks.run

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
