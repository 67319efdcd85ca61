"""A finished run gives its memory back at once, without Python's collector of cycles."""

import gc
import tracemalloc

import numpy as np
import pytest

from snm_hpc import minimize
from snm_hpc.cli import main

N = 1500
SIMPLEX_BYTES = 8 * N**2


@pytest.fixture
def peak_of():
    def measure(function):
        function(1)  # compiles
        gc.disable()
        tracemalloc.start()
        function(5)
        return tracemalloc.get_traced_memory()[1]

    yield measure
    tracemalloc.stop()
    gc.enable()


def test_a_rank_holds_one_simplex_at_a_time(peak_of, tmp_path):
    def campaign(runs):
        job = tmp_path / f"{runs}.yaml"
        methods = "methods: {nm: {budget: {evaluations: 2000}}}"
        job.write_text(f"functions: sphere\ndimensions: {N}\nrestarts: {runs}\n{methods}")
        assert main(["run", str(job), "-o", str(job.with_suffix(".h5"))]) == 0

    assert SIMPLEX_BYTES < peak_of(campaign) < 2 * SIMPLEX_BYTES


def test_calls_with_a_callback_hold_one_simplex_at_a_time(peak_of):
    def calls(count):
        for _ in range(count):
            minimize(np.sum, np.ones(N), method="nm", max_evals=N + 9, callback=lambda x: None)

    assert SIMPLEX_BYTES < peak_of(calls) < 2 * SIMPLEX_BYTES


def test_calls_that_raise_hold_one_simplex_at_a_time(peak_of):
    def calls(count):
        for _ in range(count):
            with pytest.raises(ZeroDivisionError):
                minimize(np.sum, np.ones(N), method="nm", callback=lambda x: 1 / 0)

    assert SIMPLEX_BYTES < peak_of(calls) < 2 * SIMPLEX_BYTES
