PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml setup.py $(shell find src/celltally -not -path '*/__pycache__*' -type f)
BUILDER := .venv/builder
WHEELS := .venv/wheels
WORKERS ?= 4
PIP := $(BIN)/python -m pip
QUIETLY := --quiet --no-compile
listed = $(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb")); \
	print(*$(1), sep="\n")'
# pip would byte-compile everything, and most of that time goes on protocols that we never import.
UNUSED := /tests?/|/fontTools/|/pycrate_(?!core|asn1rt|asn1dir/(__init__|S1AP|X2AP))
BYTE_COMPILE := $(BIN)/python -W ignore -m compileall -qq -x '$(UNUSED)' .venv/lib || true
# Only the set-up runs side by side: tests and benchmarks want the machine to themselves.
SIDE_BY_SIDE := --jobs 3 --no-print-directory

.PHONY: install run test soak torture fuzz lint bench bench-all docs clean

run: install
	$(BIN)/celltally demo

install:
	@$(MAKE) $(SIDE_BY_SIDE) --silent .venv/installed

# Everything against the installed, compiled package; then the kernel's quick tests against the
# plain source. These folders reach the kernel only through other code, and do not run again.
PLAIN := cli mbms monitoring ran senders simulation system
test:
	@$(MAKE) $(SIDE_BY_SIDE) lint .venv/installed
	$(BIN)/pytest -n $(WORKERS) --dist worksteal
	PYTHONPATH=$(CURDIR)/src $(BIN)/pytest -n $(WORKERS) --dist worksteal \
		-m "not slow and not soak" $(PLAIN:%=--ignore tests/%)

soak: .venv/installed .venv/checkers
	$(BIN)/pytest -n 2 -m soak --ignore tests/faults/torture --timeout 3600

torture: .venv/installed .venv/checkers
	$(BIN)/pytest tests/faults/torture -m soak -s --timeout 7200

fuzz: .venv/checkers
	$(BIN)/pip install --quiet atheris
	$(BIN)/python fuzz/run.py

lint: .venv/checkers
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports

bench: .venv/installed .venv/checkers
	$(BIN)/python bench/rf.py
	$(BIN)/python bench/nchf.py

bench-all: bench
	for name in postgres steady questions decode correlate statement meter monitoring mbms; do \
		$(BIN)/python bench/$$name.py || exit; done

docs: .venv/checkers
	PYTHONPATH=src $(BIN)/python tools/reference.py

clean:
	rm -rf .venv build src/*.egg-info

$(BIN)/pip:
	@echo "Making the environment .venv"
	@$(PYTHON) -m venv .venv

.venv/dependencies: pyproject.toml | $(BIN)/pip
	@echo "Downloading the libraries that celltally needs"
	@$(call listed,p["project"]["dependencies"]) > $@.txt
	@$(PIP) install $(QUIETLY) -r $@.txt
	@$(BYTE_COMPILE)
	@echo "The libraries are installed"
	@touch $@

.venv/checkers: .venv/dependencies
	@echo "Downloading the linters and the test tools"
	@$(call listed,p["project"]["optional-dependencies"]["test"]) > $@.txt
	@$(PIP) install $(QUIETLY) -r $@.txt
	@touch $@

# Apart from .venv, so that mypyc sees what it sees under `pip install`, and no half-made download.
.venv/compiler: pyproject.toml | $(BIN)/pip
	@echo "Downloading mypyc, which compiles celltally's kernel"
	@$(PYTHON) -m venv --without-pip $(BUILDER)
	@$(call listed,p["build-system"]["requires"]) > $@.txt
	@$(PIP) --python $(BUILDER)/bin/python install $(QUIETLY) -r $@.txt
	@touch $@

.venv/wheel: $(SOURCES) .venv/compiler
	@rm -rf $(WHEELS)
	@PYTHONDONTWRITEBYTECODE= $(BUILDER)/bin/python -c 'from setuptools import build_meta; \
		build_meta.build_wheel("$(WHEELS)")' > $@.log
	@touch $@

.venv/installed: .venv/wheel .venv/dependencies
	@echo "Installing celltally"
	@$(PIP) install --quiet --no-deps --force-reinstall $(WHEELS)/*.whl
	@touch $@
