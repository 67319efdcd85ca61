PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint benchmarks study

demo: $(VENV)/.demo
	mpirun -n 4 snm-hpc run jobs/quick.yaml -o results/quick.h5
	@snm-hpc report results/quick.h5 --paper -o results/quick >results/quick.txt
	@tail -n 1 results/quick.txt

test: $(VENV)/.develop
	python -m pytest --numprocesses=2 --dist=loadgroup

lint: $(VENV)/.develop
	python -m ruff check .
	python -m ruff format --check .
	python -m mypy

benchmarks: $(VENV)/.develop
	python -m benchmarks

study: $(VENV)/.develop
	for job in jobs/study/*.yaml; do \
	    mpirun -n 2 snm-hpc run $$job -o results/$$(basename $$job .yaml).h5 || exit; \
	done
	python -m benchmarks.study results docs/study

$(VENV)/.demo: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --editable '.[mpich,analysis]'
	touch $@

$(VENV)/.develop: $(VENV)/.demo
	"$(BIN)/python" -m pip install --quiet --editable '.[mpich,analysis,peers,test,lint]'
	touch $@
