# Each target first installs the pinned environment into $(VENV), unless it is up to date.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
BIN := "$(VENV)/bin"

# The work is spread over processes, so BLAS threads would only compete with them.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

ifeq ($(OS),Windows_NT)
$(error make needs Linux or macOS. On Windows, run it inside WSL. For the solver alone, run pip install .)
endif

.PHONY: book pages test lab lint test-site test-install test-colab test-lowest test-released setup warm pin

# The article is built beside the pages, which leave a core idle at times.
book: ARTICLE := $(BIN)/python book/article/build.py
book: pages

# --all with forced execution reruns every notebook; -W -n makes any warning or dead link an error.
# RECORD=DIR shows the runs of a folder that `pctli reproduce` wrote, and BY=NAME says whose they are.
pages: export PCTLI_RECORD_BY := $(value BY)
pages: export PCTLI_RECORD := $(value RECORD)
# A chapter that leaves files must not mix them with those of a reader who ran it by hand.
pages: export PCTLI_EXPERIMENT := $(abspath _build/my-experiment)
# Where the real files are at hand, a whole row of Table 1 would take minutes.
pages: export PCTLI_ROW_FILES := 2
# Two notebooks run at once, so a second worker in a chapter's sweep would add only its start-up.
pages: export PCTLI_WORKERS := 1
# The chapters time machine code, and may print nothing on standard error.
pages: export PCTLI_COMPILE := 1
pages: warm playground/node_modules
	@$(BIN)/python book/_tools/record.py >/dev/null
	rm -rf _build
	$(or $(ARTICLE),true) & \
	PCTLI_RECORD="$$($(BIN)/python book/_tools/record.py)" $(BIN)/jupyter-book build . --all -W -n --keep-going; \
	status=$$?; wait $$! && exit $$status

test: warm
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# The front page links to the article. JupyterLab opens even if that cannot be built.
# Kernels talk through sockets in the runtime folder, and a socket's path must be short.
lab: warm
	-test -f _build/html/article.pdf || $(BIN)/python book/article/build.py
	JUPYTER_RUNTIME_DIR="$$(mktemp -d /tmp/pctli-XXXXXX)" $(BIN)/jupyter lab --KernelManager.transport=ipc \
		--notebook-dir . --LabApp.default_url=/lab/tree/notebooks/problem.ipynb $(LAB_OPTIONS)

# The last line needs npm.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd playground && npx --yes @biomejs/biome@2.6.12 ci --error-on-warnings

# Needs Chromium on PATH, and the site that `make book` leaves.
test-site: setup
	$(BIN)/pytest -m site -n 2 $(TESTS)

test-install: setup
	$(BIN)/pytest -m install

test-colab: setup
	$(BIN)/pytest -m colab

test-lowest: setup
	$(BIN)/pytest -m lowest

# Needs git's history.
test-released: warm
	$(BIN)/pytest -m released -n 2

setup: $(VENV)/.installed

# Where PYTHONDONTWRITEBYTECODE is set, every kernel would otherwise compile the library's source.
warm: setup
	$(BIN)/python -m compileall -q pctli
	$(BIN)/python binder/warm.py

$(VENV)/.installed: binder/requirements.txt binder/overrides.json binder/book-links/static/links.js pyproject.toml
	@$(PYTHON) binder/supported.py
	test -x $(BIN)/pip || $(PYTHON) -m venv "$(VENV)"
	$(BIN)/python -m pip install --quiet --no-deps -r binder/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	mkdir -p "$(VENV)/share/jupyter/lab/settings" "$(VENV)/share/jupyter/labextensions"
	cp -R binder/book-links "$(VENV)/share/jupyter/labextensions"
	cp binder/overrides.json "$(VENV)/share/jupyter/lab/settings"
	touch $@

# The playground's solver. Without npm the book still builds, and that page says what it lacks.
playground/node_modules: playground/package-lock.json
	cd playground && npm ci --ignore-scripts --no-audit --no-fund || echo "The playground will have no solver."

# Needs uv. Versions that are already pinned stay, unless pyproject.toml rules them out.
pin:
	uv pip compile pyproject.toml --all-extras --group dev --group binder --universal --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file binder/requirements.txt
