PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all lint docs benchmark notebooks

demo: .venv/with-demo
	$(BIN)/sklecg tune --force

# Every core has a worker already. Further threads would only spin while they wait for one.
test: .venv/with-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-all: .venv/with-slow-test
	SKLECG_SLOW=1 $(MAKE) test

docs: .venv/with-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/with-peers
	$(BIN)/python -m benchmarks

notebooks: .venv/with-slow-test
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
