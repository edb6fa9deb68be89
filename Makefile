PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint check

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints-dev.txt -e ".[rl,cluster,logs,dev]"
	touch $@

demo: install
	$(BIN)/priming-gym compare --runs 6 --out results/demo \
		--agents rotation-ts,capped-thompson,thompson,ucb1,wi-ucb,wiwo-ucb,ppo

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint test
