"""`nm` against GSL's nmsimplex2, which also takes O(n) a step.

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


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        peer = _build(Path(folder))
        for n, target in (10, None), (100, None), (1000, 6):
            # In turn, so that a busy moment of the host falls on both.
            pairs = [(_ours(n, seed), _theirs(peer, n, seed)) for seed in range(ROUNDS)]
            ours, theirs = 1e6 * np.transpose(pairs)
            ratios = theirs / ours
            detail = f"{np.median(ours):.3g} µs against {np.median(theirs):.3g} µs"
            detail += f"; {ratios.min():.2g} to {ratios.max():.2g} over {ROUNDS} rounds"
            what = f"`nm` evaluations a second over GSL's, Sphere, n={n}"
            yield Figure(what, np.median(ratios), detail, at_least=target)


def _build(folder: Path) -> Path:
    program, cpu = folder / "gsl_peer", os.environ.get("NUMBA_CPU_NAME", "native")
    flags = ["-O3", f"-march={cpu}", "-ffast-math"]
    # GSL calls BLAS, and the program does not: OpenBLAS must stay, to come before GSL's own.
    libraries = ["-Wl,--no-as-needed", "-lopenblas", "-lgsl", "-lm"]
    source = Path(__file__).with_name("gsl_peer.c")
    subprocess.run(["gcc", *flags, source, "-o", program, *libraries], check=True)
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
