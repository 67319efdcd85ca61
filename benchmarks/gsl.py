"""`nm` against GSL's nmsimplex2, which also takes O(n) a step, and against its own core in C."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure, Skipped, against, median
from benchmarks.needs import GSL
from snm_hpc import benchmark, minimize

ROUNDS, SECONDS = 9, 1.0
# GSL calls BLAS, and the program does not: OpenBLAS must stay, to come before GSL's own.
_GSL_FLAGS = ["-ffast-math", "-Wl,--no-as-needed", "-lopenblas", "-lgsl"]
# These let gcc vectorise the clipping, but keep the arithmetic that gives nm its points.
_PASS_FLAGS = ["-fopenmp-simd", "-ffinite-math-only", "-fno-signed-zeros", "-ffp-contract=off"]


def measure() -> Iterator[Figure | Skipped]:
    with tempfile.TemporaryDirectory() as folder:
        if GSL.is_met():
            yield from _gsl_figures(_build(Path(folder, "gsl_peer"), _GSL_FLAGS))
        else:
            yield Skipped("`nm` against GSL", GSL.what)
        ours, theirs = _seconds(_build(Path(folder, "pass_peer"), _PASS_FLAGS), 1000)
        what = "`nm` time an evaluation over its main pass and Sphere alone in C, n=1000"
        yield median(what, ours / theirs, against(ours, theirs), at_most=1.2, ceiling=2.3)


def _gsl_figures(gsl: Path) -> Iterator[Figure]:
    for n, goal, floor in (10, None, 1.5), (100, None, 2.8), (1000, 6, 3):
        ours, theirs = _seconds(gsl, n)
        what = f"`nm` evaluations a second over GSL's, Sphere, n={n}"
        yield median(what, theirs / ours, against(ours, theirs), at_least=goal, floor=floor)


def _seconds(peer: Path, n: int) -> np.ndarray:
    """Ours and theirs in each round. They take turns, so that a busy moment falls on both."""
    return np.transpose([(_ours(n, seed), _theirs(peer, n, seed)) for seed in range(ROUNDS)])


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
