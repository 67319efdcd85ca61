PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)

QUICK := tests/solvers/test_minimize.py tests/solvers/test_released_trajectories.py \
    tests/evaluation/test_better.py tests/calibration/test_waste.py tests/campaign/test_jobfile.py \
    tests/store/test_files.py tests/analysis/test_statistics.py
LOWEST_PYTEST := PATH="$(abspath $(VENV))-lowest/bin:$$PATH" python -m pytest
# It compares last bits, and checking indices changes the order in which an objective's terms add up.
FALLBACK := tests/compiled/test_fallback.py

.PHONY: demo test test-quick test-lowest lint docs picture benchmarks benchmarks-quick study bytecode

demo: $(VENV)/.demo
	$(BIN)/mpirun -n 4 $(BIN)/snm-hpc run jobs/demo.yaml -o results/demo.h5
	@$(BIN)/snm-hpc report results/demo.h5 -o results/demo >results/demo.txt
	$(BIN)/snm-hpc run jobs/reactor/reactor.yaml -o results/reactor.h5
	@$(BIN)/snm-hpc report results/reactor.h5 -o results/reactor >results/reactor.txt
	@tail -q -n 1 results/demo.txt results/reactor.txt

# Many tests wait for other processes, so it takes three to keep two cores busy.
test: bytecode
	$(BIN)/python -m pytest --numprocesses=3 --dist=loadgroup

test-quick: bytecode
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadgroup $(QUICK)

# The solvers lean on numba's internals, so they are also tried on the oldest versions allowed.
# They compile anew there anyway, so this run also checks every index.
test-lowest: bytecode
	$(PYTHON) -m venv $(VENV)-lowest
	$(BIN)/python tests/lowest_versions.py >$(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/constraints.txt \
	    --editable '.[analysis,peers,test]'
	$(LOWEST_PYTEST) $(FALLBACK)
	SNM_HPC_CHECK_INDICES=1 $(LOWEST_PYTEST) --numprocesses=2 --dist=loadgroup --ignore $(FALLBACK) \
	    tests/compiled tests/problems tests/solvers tests/store

lint: $(VENV)/.develop
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

docs: $(VENV)/.develop
	$(BIN)/python -m sphinx -W --keep-going --fresh-env --quiet docs build/docs
	@echo The manual is build/docs/index.html

# The README's picture. It needs ngspice.
picture: $(VENV)/.demo
	rm -rf build/diode && mkdir -p build/diode
	$(BIN)/snm-hpc run jobs/diode/diode.yaml -o build/diode/diode.h5
	$(BIN)/snm-hpc report build/diode/diode.h5 -o build/diode >/dev/null
	cp build/diode/figures/fit-diode.svg docs/diode.svg

benchmarks-quick: SUBSET := --quick
benchmarks benchmarks-quick: bytecode
	$(BIN)/python -m pip install --quiet --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks $(SUBSET) $(if $(NIST),--nist $(NIST))

study: $(VENV)/.develop
	for job in jobs/study/*.yaml; do \
	    $(BIN)/mpirun -n 2 $(BIN)/snm-hpc run $$job -o results/$$(basename $$job .yaml).h5 || exit; \
	done
	$(BIN)/python -m benchmarks.published_times results
	$(BIN)/python -m benchmarks.study results docs/benchmarks/study

# Tests start many processes, each of which would compile the source under PYTHONDONTWRITEBYTECODE.
bytecode: $(VENV)/.develop
	@$(BIN)/python -m compileall -q snm_hpc

$(VENV)/.demo: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[mpich,analysis]'
	touch $@

$(VENV)/.develop: $(VENV)/.demo
	$(BIN)/python -m pip install --quiet --editable '.[mpich,analysis,peers,test,lint,docs]'
	touch $@
