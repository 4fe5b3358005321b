# Short names for the tasks of tasks.py.
PYTHON ?= python3

.PHONY: book test lint bench lab

book test lint bench lab:
	@$(PYTHON) tasks.py $@
