PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml setup.py $(shell find src/celltally -not -path '*/__pycache__*' -type f)

.PHONY: run test soak torture fuzz lint bench bench-all docs clean

run: .venv/installed
	$(BIN)/celltally demo

# Everything against the installed, compiled package; then the quick tests against the plain source.
test: .venv/checkers
	$(MAKE) -j 2 --output-sync --no-print-directory lint .venv/installed
	$(BIN)/pytest -n 3
	PYTHONPATH=$(CURDIR)/src $(BIN)/pytest -n 3 -m "not slow and not soak"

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

bench-all: bench
	for name in postgres questions decode correlate meter monitoring mbms; do \
		$(BIN)/python bench/$$name.py || exit; done

docs: .venv/checkers
	PYTHONPATH=src $(BIN)/python tools/reference.py

clean:
	rm -rf .venv build src/*.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/pip
	@echo "Installing celltally. Compiling its kernel takes a minute or two."
	$(BIN)/pip install --quiet .
	@touch $@

.venv/checkers: pyproject.toml | $(BIN)/pip
	$(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*p["dependencies"], *p["optional-dependencies"]["test"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet -r $@.txt
	@touch $@
