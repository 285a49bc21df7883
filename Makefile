# Each target first installs the pinned environment into $(VENV), unless it is up to date.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
BIN := "$(VENV)/bin"

# The work is spread over processes, so BLAS threads would only compete with them.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book test lab lint test-site test-install setup warm pin

# --all with forced execution reruns every notebook; -W -n makes any warning or dead link an error.
book: warm
	rm -rf _build
	$(BIN)/jupyter-book build . --all -W -n --keep-going

test: warm
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lab: warm
	$(BIN)/jupyter lab --notebook-dir . --LabApp.default_url=/lab/tree/notebooks/problem.ipynb $(LAB_OPTIONS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs Chromium on PATH, and the site that `make book` leaves.
test-site: setup
	$(BIN)/pytest -m site -n 2

test-install: setup
	$(BIN)/pytest -m install

setup: $(VENV)/.installed

warm: setup
	$(BIN)/python binder/warm.py

$(VENV)/.installed: binder/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pctli needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv "$(VENV)"
	$(BIN)/python -m pip install --quiet --no-deps -r binder/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Needs uv. Versions that are already pinned stay, unless pyproject.toml rules them out.
pin:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file binder/requirements.txt
