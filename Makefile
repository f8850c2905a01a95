# Needs only Python 3.11 or later. Each target sets up what it needs, in one environment per Python version:
#     make test PYTHON=python3.13
PYTHON ?= python3
# Where the environments go.
ENVS ?= .
# Passed on to the target's command: make test ARGS="-k forecast", make reproduce ARGS=--full
ARGS ?=
# Where executed notebooks go. NOTEBOOKS_OUT=notebooks refreshes the committed ones.
NOTEBOOKS_OUT ?= build/notebooks
# Where the reproductions draw. A script run alone refreshes the pictures beside its card.
FIGURES_OUT ?= build/figures
# Where the manual is built as a site.
SITE_OUT ?= build/site

VERSION := $(shell "$(PYTHON)" -c 'import sys; v = sys.version_info; v >= (3, 11) and sys.stdout.write("%d.%d" % v[:2])')
ifeq ($(VERSION),)
$(error $(PYTHON) does not run, or is older than Python 3.11. Name another with PYTHON=/path/to/python)
endif

VENV := $(ENVS)/.venv-$(VERSION)
BIN := $(VENV)/bin
# The benchmarks' baselines cap versions of their own, so they get a separate environment.
BENCH_VENV := $(ENVS)/.venv-bench-$(VERSION)
INSTALL := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs notebooks reproduce calibration bench
# Two pips must not write to one environment at once.
.NOTPARALLEL:

demo: $(VENV)/installed
	$(BIN)/fieldlife demo $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/python -m pytest --numprocesses=logical --maxprocesses=4 --dist=worksteal $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The source is the whole project, since the manual links to the model cards and the notebooks.
docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees $(ARGS) . $(SITE_OUT)
	@echo "Open $(SITE_OUT)/index.html"

notebooks: $(VENV)/installed-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --to notebook --execute \
		--output-dir $(NOTEBOOKS_OUT) $(ARGS) notebooks/*.ipynb

reproduce: $(VENV)/installed-test
	for script in models/*/reproduce.py; do $(BIN)/python $$script --figures $(FIGURES_OUT) $(ARGS) || exit 1; done

calibration: $(VENV)/installed
	$(BIN)/python -m calibration $(ARGS)

bench: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python -m benchmarks $(ARGS)

$(VENV)/created $(BENCH_VENV)/created:
	"$(PYTHON)" -m venv --clear $(@D)
	@touch $@

$(VENV)/installed: pyproject.toml | $(VENV)/created
	@echo "Installing fieldlife in $(VENV). The first time takes a few minutes."
	$(BIN)/python $(INSTALL) --editable .
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python $(INSTALL) --editable ".[$*]"
	@touch $@

$(BENCH_VENV)/installed: pyproject.toml benchmarks/requirements.txt | $(BENCH_VENV)/created
	$(BENCH_VENV)/bin/python $(INSTALL) --editable . --requirement benchmarks/requirements.txt
	@touch $@
