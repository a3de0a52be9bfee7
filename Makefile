PYTHON ?= python3
BIN := .venv/bin
# uv takes a fraction of pip's time. pip takes over where only its own settings reach the index.
install = $(BIN)/uv pip install -q --python $(BIN)/python $(1) || $(BIN)/pip install -q --no-compile $(1)
# Neither compiles ahead of use, so each process must be able to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-lowest lint

run: .venv/base
	$(BIN)/bdro plan newsvendor examples/sales.csv --by store --by product --column sold \
		--set holding=3 --set backorder=8

# Tests run side by side, so threads within each would only compete.
test: .venv/development
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

# The same tests on the oldest version that pyproject.toml allows of each dependency.
test-lowest: .venv-lowest/development
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest -q -n auto --maxprocesses 8 --dist worksteal

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q uv

.venv/base: pyproject.toml | $(BIN)/uv
	$(call install,-e .)
	touch $@

# The CBF reader has no wheel for some platforms; its tests are skipped there.
.venv/development: pyproject.toml | $(BIN)/uv
	$(call install,-e '.[test]' -e '.[lint]')
	-$(call install,-e '.[test-cbf]')
	touch $@ .venv/base

.venv-lowest/development: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install -q --python .venv-lowest/bin/python --resolution lowest-direct -e '.[test]'
	touch $@
