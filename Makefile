PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
OLDEST := .venv-minimums
PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadfile
# The tests already fill every core, so more threads in BLAS and PyTorch would only wait for each other.
test test-slow minimums: export OMP_NUM_THREADS = 1

.PHONY: install demo test test-slow lint check docs minimums

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints-dev.txt -e ".[rl,cluster,dev]"
	touch $@

demo: install
	$(BIN)/priming-gym compare --runs 6 --out results/demo \
		--agents rotation-ts,capped-thompson,thompson,ucb1,wi-ucb,wiwo-ucb,ppo

test: install
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: install
	$(BIN)/$(PYTEST) -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

check: lint docs test test-slow

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html"

# The tests again, with every dependency at the lowest version that pyproject.toml accepts.
minimums:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/minimums.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet -c $(OLDEST)/constraints.txt -e ".[rl,cluster,dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/$(OLDEST)/cache $(OLDEST)/bin/$(PYTEST)
