"""pycma's CMA-ES, restarted with a growing population (IPOP, Auger and Hansen, 2005)."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import mtrand

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import standing_of
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.rivals._local_run import HUGE, units_of, widths_of
from snm_hpc.solvers.search._ask_tell import AskAndTell, Steps, Task

_GROWTH = 2.0
_LARGEST_FACTOR = 512.0  # of the first population


class Cma(AskAndTell):
    """The options `sigma` and `tolx` are shares of the box's width. `tolfun` is absolute."""

    def __init__(self, is_diagonal: bool, task: Task) -> None:
        super().__init__(task)
        self._is_diagonal = is_diagonal

    def _steps(self) -> Steps:
        start, seeds = self.task.start, np.random.default_rng(self.task.seed)
        for restarts in itertools.count():
            yield from self._descend(start, int(seeds.integers(2**31)), restarts)
            if not self.task.options["multistart"]:
                break
            start = self.task.random_start(int(seeds.integers(2**63)))
        return Status.RETURNED

    def _descend(
        self, x0: Floats, seed: int, restarts: int
    ) -> Generator[Floats, Sequence[Outcome], None]:
        n, options, bounds = x0.size, self.task.options, self.task.bounds
        units, generator = units_of(bounds, x0), _OwnGenerator(seed)
        twice = 2 if n == 1 else 1  # pycma needs two coordinates; the second is then ignored
        low, high, start, widths = (
            np.tile(x / units, twice) for x in (*bounds.T, x0, widths_of(bounds, x0))
        )
        (first,) = yield x0[None]  # every method's first evaluation is the shared start
        tolfun, random = options["tolfun"], np.random.default_rng(seed)
        tolfun = 1e-11 * min(abs(standing_of(first).value), 1.0) if tolfun is None else tolfun
        settings = {
            "bounds": [low.tolist(), high.tolist()],
            "CMA_stds": widths,
            "CMA_diagonal": self._is_diagonal,
            "popsize": _population(self.task, start.size, restarts),
            "maxiter": np.inf,
            "tolfacupx": np.inf,  # it would stop on the way to an optimum far from the start
            "tolx": (1e-12 if options["tolx"] is None else options["tolx"]) * widths.min(),
            "tolfun": tolfun,
            "tolfunhist": tolfun / 10,
            "randn": lambda *shape: random.standard_normal(shape),
            "seed": np.nan,
            "verbose": -9,
            "signals_filename": "",
        }
        with _in_pycma(generator) as cma:
            strategy = cma.CMAEvolutionStrategy(start, options["sigma"], settings)
            points = strategy.ask()
        while points:
            outcomes = yield np.array(points)[:, :n] * units
            self.iterations += 1
            with _in_pycma(generator):
                strategy.tell(points, [min(standing_of(each).value, HUGE) for each in outcomes])
                points = [] if strategy.stop() else strategy.ask()


@contextlib.contextmanager
def _in_pycma(generator: "_OwnGenerator") -> Iterator[Any]:
    with warnings.catch_warnings(action="ignore"), generator.installed():
        import cma

        yield cma


def _population(task: Task, n: int, restarts: int) -> int:
    """Unless it is given, it keeps all workers busy."""
    first, growth = task.options["popsize"], task.options["incpopsize"]
    logarithm = min(restarts * math.log(growth or _GROWTH), math.log(_LARGEST_FACTOR))
    size = round((first or 4 + int(3 * math.log(n))) * math.exp(logarithm))
    return size if first else task.workers * math.ceil(size / task.workers)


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
