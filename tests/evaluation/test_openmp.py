"""Objectives with threads of GNU OpenMP, which do not survive a fork."""

import shutil
import subprocess
import sys

from helpers import need

from snm_hpc import load

IN_C = """
double loss(const double *x) {
    double total = 0;
    #pragma omp parallel for reduction(+:total) num_threads(2)
    for (int j = 0; j < 2; j++) total += (x[j] - 0.3) * (x[j] - 0.3);
    return total;
}
"""
IN_NUMBA = """
import numba
@numba.njit(parallel=True)
def loss(x):
    total = 0.0
    for j in numba.prange(x.size):
        total += (x[j] - 0.3) ** 2
    return total
"""
CALLER = f"""{IN_NUMBA}
import ctypes, threading, numpy as np, snm_hpc
library, lock = ctypes.CDLL("./loss.so"), threading.Lock()
library.loss.restype = ctypes.c_double
def in_c(x):  # neither the library nor the lock can be pickled
    with lock:
        return library.loss(ctypes.c_void_p(x.ctypes.data))
for f in in_c, lambda x: loss(x):
    f(np.ones(2))
    result = snm_hpc.minimize(f, [1, 1], workers=2, target=1e-3, max_wall_seconds=100)
    print(result.status)
print(numba.threading_layer())
"""
THREADS = {"NUMBA_THREADING_LAYER": "omp", "NUMBA_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}


def test_workers_after_openmp_has_run_in_the_caller(finish, here):
    need(shutil.which("gcc"), "there is no C compiler")
    build = ["gcc", "-fopenmp", "-shared", "-fPIC", "-xc", "-", "-o", here / "loss.so"]
    subprocess.run(build, input=IN_C.encode(), check=True)
    answer = finish(sys.executable, "-c", CALLER, env=THREADS)
    assert answer.text.split() == ["target", "target", "omp"]


def test_a_parallel_numba_objective_with_a_timeout_or_workers(finish, here):
    (here / "model.py").write_text(IN_NUMBA)
    (here / "job.yaml").write_text(
        "functions: {objective: 'model.py:loss', bounds: [[-1, 1], [-1, 1]], timeout: 100}\n"
        "methods:\n  auto: {workers: 2, budget: {evaluations: 60}}\n"
        "  nm: {budget: {evaluations: 60}}"
    )
    answer = finish("snm-hpc", "run", "job.yaml", env=THREADS)
    assert answer.code == 0, answer.text
    runs = load("job.h5").runs
    assert runs["failed_evaluations"].tolist() == [0, 0]
    assert (runs["f_best"] < 1e-3).all()
