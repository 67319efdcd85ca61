"""One run on many cores. The objective sleeps for 20 ms, which stands in for a core at work."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import Value, get_context

import numpy as np
import scipy.optimize

from benchmarks.figure import Figure, against, median
from snm_hpc import minimize
from snm_hpc._arrays import Floats

N, SLEEP_SECONDS, TARGET, SEEDS = 32, 0.02, 1e-8, range(3)
BOX = [(-5.0, 5.0)] * N
PROBLEMS = {"a rotated ellipsoid of condition 1e6": 1e6, "one of 1e3": 1e3, "Rosenbrock": 0.0}
SPEED_UPS = {8: (5, 4), 32: (12, 7)}  # the goal and the floor, by workers
Case = tuple[float, int]  # the ellipsoid's condition, or 0 for Rosenbrock; the seed
_first_call, _first_hit = Value("d"), Value("d")  # times, shared with forked workers


def smooth_problem(condition: float, seed: int) -> tuple[Callable[[Floats], float], Floats]:
    random = np.random.default_rng(seed)
    if not condition:
        return scipy.optimize.rosen, random.uniform(-2, 2, N)
    rotation, centre = np.linalg.qr(random.normal(size=(N, N)))[0], random.uniform(-4, 4, N)
    weights = np.geomspace(1, condition, N)
    return lambda x: weights @ (rotation @ (x - centre)) ** 2, random.uniform(-5, 5, N)


_FUNCTIONS = {case: smooth_problem(*case) for case in product(PROBLEMS.values(), SEEDS)}


def _slow(case: Case, x: Floats) -> float:
    """Its first call starts the clock, which leaves out the start of the processes."""
    _first_call.value = _first_call.value or time.monotonic()
    time.sleep(SLEEP_SECONDS)
    if (value := _FUNCTIONS[case][0](x)) <= TARGET and not _first_hit.value:
        _first_hit.value = time.monotonic()
    return value


def measure() -> Iterator[Figure]:
    for cores in (1, 2):  # compiles every move
        minimize(lambda x: np.abs(x).sum(), np.ones(N), BOX, max_evals=1e5, workers=cores)
    with ThreadPoolExecutor(len(_FUNCTIONS)) as threads:  # they do little but sleep
        alone = dict(zip(_FUNCTIONS, threads.map(_seconds_alone, _FUNCTIONS), strict=True))
    for (name, condition), (cores, (goal, floor)) in product(PROBLEMS.items(), SPEED_UPS.items()):
        cases = [(condition, seed) for seed in SEEDS]
        one, many = (
            np.array([alone[case] for case in cases]),
            np.array([_ours(c, cores) for c in cases]),
        )
        what = f"`auto` with {cores} cores, speed over one core, {name}"
        yield median(what, one / many, against(many, one), at_least=goal, floor=floor)
        # L-BFGS-B is given up after twice our time.
        ratios = [_l_bfgs_b(c, cores, 2 * t) / t for c, t in zip(cases, many, strict=True)]
        what = f"The same, speed over L-BFGS-B with {cores} workers (inf is above 2)"
        yield median(what, ratios, at_least=1, floor=0.8)


def _seconds_alone(case: Case) -> float:
    (function, x0), began = _FUNCTIONS[case], time.monotonic()
    slow = lambda x: time.sleep(SLEEP_SECONDS) or function(x)  # noqa: E731
    result = minimize(slow, x0, BOX, target=TARGET, max_evals=1e5, seed=case[1])
    return time.monotonic() - began if result.success else np.nan


def _ours(case: Case, cores: int) -> float:
    _first_call.value = _first_hit.value = 0.0
    given = {"target": TARGET, "max_evals": 1e5, "seed": case[1], "workers": cores}
    result = minimize(partial(_slow, case), _FUNCTIONS[case][1], BOX, **given)
    return time.monotonic() - _first_call.value if result.success else np.inf


def _l_bfgs_b(case: Case, cores: int, most_seconds: float) -> float:
    def watch(_: Floats) -> None:
        if _first_hit.value or time.monotonic() > _first_call.value + most_seconds:
            raise StopIteration

    _first_call.value = _first_hit.value = 0.0
    with ProcessPoolExecutor(cores, get_context("fork")) as pool:
        pool.submit(int).result()  # starts them all
        options = {"workers": pool.map, "ftol": 0, "gtol": 0, "maxfun": 1e6}
        given = {"method": "L-BFGS-B", "bounds": BOX, "callback": watch, "options": options}
        scipy.optimize.minimize(partial(_slow, case), _FUNCTIONS[case][1], **given)
    return _first_hit.value - _first_call.value if _first_hit.value else np.inf
