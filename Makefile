# Each target makes .venv if need be, and installs the extras that it needs at the pinned versions.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test lint bench lab
.PRECIOUS: .venv/has-%

book: .venv/has-book
	$(BIN)/epicore build

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-test .venv/has-bench
	@for script in tests/benchmarks/bench_*.py; do echo "== $$script"; PYTHONPATH=. $(BIN)/python $$script || exit; done

lab: .venv/has-lab
	$(BIN)/jupyter-lab notebooks

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "epicore needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 book" >&2; exit 1; }
	$(PYTHON) -m venv .venv
