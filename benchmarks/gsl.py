"""`nm` against GSL's nmsimplex2, which also takes O(n) a step, and against its own core in C.

It needs gcc, GSL and OpenBLAS: on Debian, libgsl-dev and libopenblas-serial-dev.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import benchmark, minimize

ROUNDS, SECONDS = 9, 1.0
# GSL calls BLAS, and the program does not: OpenBLAS must stay, to come before GSL's own.
_GSL_FLAGS = ["-ffast-math", "-Wl,--no-as-needed", "-lopenblas", "-lgsl"]
# These let gcc vectorise the clipping, but keep the arithmetic that gives nm its points.
_PASS_FLAGS = ["-fopenmp-simd", "-ffinite-math-only", "-fno-signed-zeros", "-ffp-contract=off"]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        gsl = _build(Path(folder, "gsl_peer"), _GSL_FLAGS)
        for n, target in (10, None), (100, None), (1000, 6):
            ours, theirs = _microseconds(gsl, n)
            what = f"`nm` evaluations a second over GSL's, Sphere, n={n}"
            yield Figure(what, *_median(theirs / ours, ours, theirs), at_least=target)
        ours, theirs = _microseconds(_build(Path(folder, "pass_peer"), _PASS_FLAGS), 1000)
        what = "`nm` time an evaluation over its main pass and Sphere alone in C, n=1000"
        yield Figure(what, *_median(ours / theirs, ours, theirs), at_most=1.2)


def _microseconds(peer: Path, n: int) -> np.ndarray:
    """Ours and theirs in each round. They take turns, so that a busy moment falls on both."""
    return 1e6 * np.transpose([(_ours(n, seed), _theirs(peer, n, seed)) for seed in range(ROUNDS)])


def _median(ratios: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> tuple[float, str]:
    detail = f"{np.median(ours):.3g} µs against {np.median(theirs):.3g} µs"
    detail += f"; {ratios.min():.2g} to {ratios.max():.2g} over {ROUNDS} rounds"
    return np.median(ratios), detail


def _build(program: Path, flags: list[str]) -> Path:
    cpu = os.environ.get("NUMBA_CPU_NAME", "native")
    source = Path(__file__).with_name(f"{program.name}.c")
    subprocess.run(
        ["gcc", "-O3", f"-march={cpu}", source, "-o", program, *flags, "-lm"], check=True
    )
    return program


def _theirs(peer: Path, n: int, seed: int) -> float:
    return float(subprocess.check_output([peer, str(n), str(SECONDS), str(seed)]))


def _ours(n: int, seed: int) -> float:
    """Seconds an evaluation. Like the peer, it starts again once it has reached 1e-20."""
    f, seconds, evaluations, seeds = benchmark("sphere", n), 0.0, 0, count(seed << 32)
    while (left := SECONDS - seconds) > 0:
        run = minimize(f, method="nm", max_cpu_seconds=left, target=1e-20, seed=next(seeds))
        seconds, evaluations = seconds + run.cpu_seconds, evaluations + run.nfev
    return seconds / evaluations
