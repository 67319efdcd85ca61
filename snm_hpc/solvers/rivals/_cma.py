"""pycma's CMA-ES, restarted with a growing population (IPOP, Auger and Hansen, 2005)."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.random import mtrand

from snm_hpc.solvers.rivals._local_run import HUGE, LocalRun

_GROWTH = 2.0
_LARGEST_FACTOR = 512.0  # of the first population


def solve(
    is_diagonal: bool,
    run: LocalRun,
    sigma: float,
    popsize: int | None,
    incpopsize: float | None,
    tolx: float | None,
    tolfun: float | None,
) -> None:
    """`sigma` and `tolx` are shares of the box's width. `tolfun` is absolute."""
    n, units, generator = run.x0.size, run.units, _OwnGenerator(run.seed)
    twice = 2 if n == 1 else 1  # pycma needs two coordinates; the second is then ignored
    low, high, start, widths = (
        np.tile(x / units, twice) for x in (*run.bounds.T, run.x0, run.widths)
    )
    random = np.random.default_rng(run.seed)
    settings = {
        "bounds": [low.tolist(), high.tolist()],
        "CMA_stds": widths,
        "CMA_diagonal": is_diagonal,
        "popsize": _population(run, start.size, popsize, incpopsize),
        "maxiter": np.inf,
        "tolfacupx": np.inf,  # it would stop on the way to an optimum that is far from the start
        "tolx": (1e-12 if tolx is None else tolx) * widths.min(),
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        "signals_filename": "",
    }
    first = run.fun(run.x0)  # every method's first evaluation is the shared start
    tolfun = 1e-11 * min(abs(first), 1.0) if tolfun is None else tolfun
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cma")
        import cma

        with generator.installed():
            tolerances = {"tolfun": tolfun, "tolfunhist": tolfun / 10}
            strategy = cma.CMAEvolutionStrategy(start, sigma, settings | tolerances)
            points = strategy.ask()
        while points:
            values = np.minimum(run.at_once(np.array(points)[:, :n] * units), HUGE)
            with generator.installed():
                strategy.tell(points, values.tolist())
                points = [] if strategy.stop() else strategy.ask()


def _population(run: LocalRun, n: int, first: int | None, growth: float | None) -> int:
    """Unless it is given, it fills the workers."""
    logarithm = min(run.restarts * math.log(growth or _GROWTH), math.log(_LARGEST_FACTOR))
    size = round((first or 4 + int(3 * math.log(n))) * math.exp(logarithm))
    return size if first else run.workers * math.ceil(size / run.workers)


class _OwnGenerator:
    """At large n pycma draws from NumPy's global generator, whatever it is told."""

    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64(seed)

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        users, state = mtrand.get_bit_generator(), mtrand.get_state(legacy=False)
        mtrand.set_bit_generator(self._bits)
        try:
            yield
        finally:
            mtrand.set_bit_generator(users)
            mtrand.set_state(state)  # it holds a spare normal number too
