# Each target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := -m pytest -q -n 2 --dist loadgroup
EXECUTE := TQDM_DISABLE=1 $(BIN)/python -m nbconvert --to notebook --execute notebooks/*.ipynb \
	--ExecutePreprocessor.record_timing=False

.PHONY: demo test lint docs notebooks refresh-notebooks package test-lowest bench study

demo: .venv/.base
	$(BIN)/python notebooks/demo.py

test: .venv/.test
	$(BIN)/python $(PYTEST)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/python -m sphinx -q -W -E docs build/docs

notebooks: .venv/.docs
	$(EXECUTE) --output-dir build/notebooks

refresh-notebooks: .venv/.docs
	$(EXECUTE) --inplace

package:
	PYTHON=$(PYTHON) bash .ci/check-package

test-lowest: .venv-lowest/.test
	.venv-lowest/bin/python $(PYTEST)

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.out_of_core
	$(BIN)/python -m benchmarks.costs
	$(BIN)/python -m benchmarks.reach

study: .venv/.bench
	$(BIN)/python -m benchmarks.defaults
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.margins
	$(BIN)/python -m benchmarks.design_coverage
	$(BIN)/python -m benchmarks.agreement

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q "pip>=25.1"
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.%: .venv/.base
	$(BIN)/python -m pip install -q -e ".[plot,dask]" --group $*
	touch $@

.venv-lowest/.test: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install -q "pip>=25.1"
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install -q -r .venv-lowest/pins.txt -e . --group test
	touch $@
