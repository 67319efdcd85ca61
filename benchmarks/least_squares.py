"""Fitting: evaluations against the peers', the standard errors, batches, and our own time."""

import tempfile
import time
from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.figure import Figure, Skipped, against, median
from benchmarks.fits import nist_fit
from benchmarks.least_squares_jobs import job_figures
from benchmarks.least_squares_suites import Residuals, suite_figures, with_digits
from benchmarks.needs import NIST
from benchmarks.nist_data import MODELS
from benchmarks.pools import CountingPool, on_all_cores, starmap
from benchmarks.solved import OURS
from benchmarks.start import cpu_seconds
from snm_hpc import fit
from snm_hpc._arrays import Flags, Floats

_DATA_SETS = 400
_SMALL_FIT = """import numpy as np
t = np.arange(20.0)
residuals = lambda p: p[0] * np.exp(-p[1] * t) - 3 * np.exp(-0.3 * t) - 0.01 * np.sin(7 * t)
"""
_OURS = "import snm_hpc; assert snm_hpc.fit(residuals, [1, 1]).success"
_SCIPYS = "import scipy.optimize; assert scipy.optimize.least_squares(residuals, [1, 1]).success"


def measure() -> Iterator[Figure | Skipped]:
    yield from suite_figures()
    yield from certified_errors()
    yield from coverage()
    yield from job_figures()
    yield from rounds()
    yield from own_time()
    yield from first_fit()


def quick() -> Iterator[Figure | Skipped]:
    yield from suite_figures([OURS])
    yield from certified_errors()
    yield from job_figures(["diode"])


def certified_errors() -> Iterator[Figure | Skipped]:
    what = "The largest relative miss of NIST's certified standard deviations"
    if not NIST.is_met():
        yield Skipped(what, NIST.what)
        return
    misses = {}
    for name in MODELS:
        data = nist_fit(name)
        with np.errstate(all="ignore"):
            found = fit(
                lambda b, data: data.outputs(b) - data.response,
                data.starts[1],
                args=(data,),
                seed=0,
            )
        misses[name] = np.nan_to_num(
            np.abs(found.standard_errors / data.certified_errors - 1), nan=np.inf
        ).max()
    worst = max(misses, key=misses.__getitem__)
    detail = f"{worst}; the median of {len(misses)} is {np.median(list(misses.values())):.1g}"
    yield Figure(what, misses[worst], detail, at_most=0.01, ceiling=0.01)


def coverage() -> Iterator[Figure]:
    limits = {"at_least": 0.93, "at_most": 0.97, "floor": 0.91, "ceiling": 0.98}
    with on_all_cores() as pool:
        for digits in None, 5, 3:
            covered = list(starmap(pool, _holds_truth, product([digits], range(_DATA_SETS))))
            what = f"Share of 95% intervals that hold the truth, {digits or 'all'} digits"
            yield Figure(what, np.mean(covered), f"{_DATA_SETS} data sets, 4 parameters", **limits)


def _holds_truth(digits: int | None, seed: int) -> Flags:
    times, truth = np.arange(40) / 4, np.array([3, 0.3, 5, 2])

    def decays(p: Floats) -> Floats:
        return p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times)

    measured = decays(truth) + np.random.default_rng(seed).normal(0, 0.03, times.size)
    found = fit(lambda p: with_digits(decays(p), digits) - measured, [2, 0.2, 4, 3], seed=seed)
    return (found.intervals[:, 0] <= truth) & (truth <= found.intervals[:, 1])


def _network(n: int, m: int) -> tuple[Residuals, Floats]:
    """Each residual is a curved function of its own mixture of all parameters."""
    random = np.random.default_rng(0)
    mixtures = random.standard_normal((m, n)) / n**0.5

    def outputs(p: Floats) -> Floats:
        mixed = mixtures @ p
        return np.tanh(mixed) + 0.1 * mixed**2

    measured = outputs(random.uniform(0.5, 2, n)) + random.normal(0, 0.01, m)
    return lambda p: outputs(p) - measured, np.ones(n)


def _peaks(count: int) -> tuple[Residuals, Floats]:
    """The heights and widths of Gaussian peaks that overlap."""
    random, x = np.random.default_rng(0), np.linspace(0, count, 20 * count)

    def outputs(p: Floats) -> Floats:
        return p[:count] @ np.exp(-(((x - np.arange(count)[:, None] - 0.5) / p[count:, None]) ** 2))

    truth = np.append(random.uniform(1, 3, count), random.uniform(0.4, 0.8, count))
    measured = outputs(truth) + random.normal(0, 0.01, x.size)
    return lambda p: outputs(p) - measured, np.repeat([1.0, 0.5], count)


def rounds() -> Iterator[Figure]:
    rosenbrock = lambda x: np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])  # noqa: E731
    problems = {
        "a network": _network(30, 100),
        "15 peaks": _peaks(15),
        "Rosenbrock's": (rosenbrock, np.tile([-1.2, 1], 15)),
    }
    for name, (residuals, x0) in problems.items():
        pool = CountingPool(32)
        found = fit(residuals, x0, workers=pool.map, seed=0)
        what = f"Rounds of 32 workers at n=30, with the standard errors, {name}"
        detail = f"{found.nfev} evaluations"
        count = pool.rounds if found.success else np.inf
        yield Figure(what, count, detail, at_most=20, ceiling=24)


def own_time() -> Iterator[Figure]:
    few, many = _own_seconds(10_000), _own_seconds(100_000)
    what = "Own milliseconds an evaluation, n=100, 10,000 residuals"
    yield Figure(what, 1e3 * few, at_most=20, ceiling=15)
    what = "The same with 100,000 residuals, over that"
    yield Figure(what, many / few, f"{1e3 * many:.0f} ms", at_most=10, ceiling=20)


def _own_seconds(m: int) -> float:
    (residuals, x0), inside = _network(100, m), 0.0

    def timed(p: Floats) -> Floats:
        nonlocal inside
        began, found = time.process_time(), residuals(p)
        inside += time.process_time() - began
        return found

    began, found = time.process_time(), fit(timed, x0, seed=0)
    return (time.process_time() - began - inside) / found.nfev if found.success else np.inf


def first_fit() -> Iterator[Figure]:
    pairs = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append([cpu_seconds(_SMALL_FIT + code, cache) for code in (_OURS, _SCIPYS)])
    ours, theirs = np.transpose(pairs)
    what = "A process with one small `fit` on an empty cache, CPU time over the same with SciPy"
    yield median(what, ours / theirs, against(ours, theirs), at_most=2, ceiling=2.5)
