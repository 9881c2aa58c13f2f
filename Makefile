PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-all lint benchmark manual pictures

demo: .venv/.has-product
	mkdir -p build
	$(BIN)/trimask decompose samples/rows.gds build/rows.gds --layer 1/0 --distance 120nm \
		--report build/rows.json --markers build/rows.lyrdb --picture build/rows.png

test: .venv/.has-test
	$(PYTEST) -m "not slow"

test-slow: .venv/.has-test
	$(PYTEST) -m slow

test-all: test test-slow

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.has-product
	$(BIN)/python benchmarks/run.py

manual: .venv/.has-test
	$(BIN)/python scripts/manual.py

pictures:
	scripts/pictures.sh
	$(MAKE) manual

.venv/.has-product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --prefer-binary -e .
	$(BIN)/python -m compileall -q python
	touch $@

.venv/.has-%: .venv/.has-product
	$(BIN)/python -m pip install -q --prefer-binary -e ".[$*]"
	touch $@
