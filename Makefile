PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
LOCK := requirements.lock
# As variables, the pins also reach the environment in which pip builds freqdiv.
INSTALL := PIP_CONSTRAINT=$(LOCK) PIP_BUILD_CONSTRAINT=$(LOCK) $(BIN)/pip install --quiet
# As in the service, BLAS gets one thread: its others would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: run test quick lint bench openapi lock oldest

run: .venv/run-installed
	@$(BIN)/freqdiv serve --example --port $(PORT)

test: .venv/dev-installed
	$(PYTEST) $(ARGS)

# Names its slowest tests, which are the first to mark `slow` when it outgrows a minute.
quick: .venv/dev-installed
	$(PYTEST) -m 'not slow' --durations 5 $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev-installed
	$(BIN)/python benchmarks/performance.py

openapi: .venv/run-installed
	$(BIN)/freqdiv openapi > openapi.json

# Follows pyproject.toml and keeps the other pins. ARGS=--upgrade renews them all.
lock: $(BIN)/uv
	printf 'hatchling\neditables\n' | $(BIN)/uv pip compile --quiet pyproject.toml - --all-extras --universal \
		--python-version 3.11 --no-annotate --custom-compile-command 'make lock' --output-file $(LOCK) $(ARGS)

# The quick tests on the lower bounds of pyproject.toml. Old releases warn of one another, which is no failure.
oldest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python 3.11 build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --editable '.[dev]' --editable clients/python
	$(subst $(BIN),build/oldest/bin,$(PYTEST)) -m 'not slow' -W ignore::DeprecationWarning $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

.venv/run-installed: pyproject.toml $(LOCK) | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/dev-installed: pyproject.toml clients/python/pyproject.toml $(LOCK) | $(BIN)/pip
	$(INSTALL) --editable '.[dev]' --editable clients/python
	@touch $@ .venv/run-installed
