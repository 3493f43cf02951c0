# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Compiles the schedule once, so that no test's short-lived process has to.
COMPILE := $(BIN)/python -c 'from railmon.engine.warm_up import warm_up; warm_up()'

.PHONY: demo test lint bench clean

demo: .venv/installed ## Replay a simulated day, and write its report to out/demo.html
	@mkdir -p out
	$(BIN)/railmon demo --report out/demo.html

test: .venv/installed-dev ## Run the tests. Those whose real part is missing skip, and say so
	$(COMPILE)
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev ## Speed and scale, side by side with the peers
	$(BIN)/python -m benchmarks.all

clean:
	rm -rf .venv out build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/installed
