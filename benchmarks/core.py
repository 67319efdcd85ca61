"""The serial core against NLopt, SciPy and NumPy. Peers are called directly, not through us."""

import contextlib
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import nlopt
import numba
import numpy as np
import scipy.optimize

import snm_hpc
from benchmarks.figure import Figure, against, median
from snm_hpc._arrays import Floats, Ints

Function = Callable[[Floats], float]
N = 1000
REPEATS = 5  # of every time
_ROOTS = np.sqrt(np.arange(1, N + 1))
NUMPY: dict[str, Function] = {
    "rastrigin": lambda x: 10 * x.size + np.sum(x**2 - 10 * np.cos(2 * np.pi * x)),
    "ackley": lambda x: (
        -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
        - np.exp(np.mean(np.cos(2 * np.pi * x)))
        + (20 + np.e)
    ),
    "griewank": lambda x: np.sum(x**2) / 4000 - np.prod(np.cos(x / _ROOTS)) + 1,
    "schwefel": lambda x: 418.9828872724338 * x.size - np.sum(x * np.sin(np.sqrt(np.abs(x)))),
}


def measure() -> Iterator[Figure]:
    for part in (_nelder_mead, _full, _incremental, _users_objectives, _cpu_budgets):
        yield from part()


def quick() -> Iterator[Figure]:
    for part in (_nelder_mead, _full, _incremental):
        yield from part()


def _speed(what: str, ours: Floats, theirs: Floats, **limits: float) -> Figure:
    return median(what, theirs / ours, against(ours, theirs), **limits)


def _time(what: str, ours: Floats, theirs: Floats, **limits: float) -> Figure:
    return median(what, ours / theirs, against(ours, theirs), **limits)


def _sphere(x: Floats) -> float:
    return x.dot(x)


def _start(n: int, half_width: float = 5.12) -> Floats:
    return np.random.default_rng(0).uniform(-half_width, half_width, n)


def _ours(f: Any, n: int, method: str, seconds: float = 0.5, **options: Any) -> Floats:
    """Seconds an evaluation, over whole runs."""
    box = [(-5.12, 5.12)] * n
    runs = [
        snm_hpc.minimize(f, None, box, method, max_cpu_seconds=seconds, seed=seed, **options)
        for seed in range(REPEATS)
    ]
    return np.array([run.cpu_seconds / run.nfev for run in runs])


def _peer(solve: Callable[[int], None], first: int, last: int) -> Floats:
    """Seconds an evaluation between two counts, which leaves out a cheap first simplex."""

    def seconds(evaluations: int) -> Floats:
        return np.array(timeit.repeat(lambda: solve(evaluations), number=1, repeat=REPEATS))

    return (seconds(last) - np.median(seconds(first))) / (last - first)


def _nlopt(algorithm: int, f: Function, n: int) -> Callable[[int], None]:
    def solve(evaluations: int) -> None:
        optimiser = nlopt.opt(algorithm, n)
        optimiser.set_min_objective(lambda x, _: f(x))
        optimiser.set_lower_bounds(-5.12)
        optimiser.set_upper_bounds(5.12)
        optimiser.set_maxeval(evaluations)
        with contextlib.suppress(nlopt.RoundoffLimited):
            optimiser.optimize(_start(n))
        if optimiser.get_numevals() < evaluations:
            raise RuntimeError("NLopt stopped early, so its time is not for these evaluations")

    return solve


def _scipy(f: Function, n: int) -> Callable[[int], None]:
    def solve(evaluations: int) -> None:
        options = {"maxfev": evaluations, "maxiter": evaluations, "xatol": 0, "fatol": 0}
        box = [(-5.12, 5.12)] * n
        scipy.optimize.minimize(f, _start(n), method="Nelder-Mead", bounds=box, options=options)

    return solve


@numba.njit(fastmath=True)
def _bare_pass(simplex: Floats, order: Ints) -> float:
    total = 0.0
    for row in order:
        for j in range(simplex.shape[1]):
            total += simplex[row, j] ** 2
    return total


def _nelder_mead() -> Iterator[Figure]:
    ours = _ours(snm_hpc.benchmark("sphere", N), N, "nm", seconds=2)
    peers = (  # which take O(n²) a step
        ("NLopt", _nlopt(nlopt.LN_NELDERMEAD, _sphere, N), 1000, 2500),
        ("SciPy", _scipy(_sphere, N), 300, 3500),
    )
    for name, solve, goal, floor in peers:
        theirs = _peer(solve, N + 10, N + 410)
        what = f"`nm` evaluations a second over {name} Nelder-Mead's, Sphere, n=1000"
        yield _speed(what, ours, theirs, at_least=goal, floor=floor)
    random = np.random.default_rng(0)
    simplex, order = random.random((N + 1, N)), random.permutation(N + 1)
    bare = _short(lambda: _bare_pass(simplex, order)) / (N + 1)
    what = "`nm` time an evaluation over one bare pass of a vertex of the same simplex"
    yield _time(what, ours, bare)


def _short(call: Callable[[], object]) -> Floats:
    """Seconds of a call that is so short that each repeat is the least of 20."""
    return np.reshape(timeit.repeat(call, number=1, repeat=20 * REPEATS), (REPEATS, -1)).min(axis=1)


def _call_seconds(f: Function, points: Floats) -> Floats:
    """Over many points, so that no branch predictor learns one by heart."""
    rows = list(points)
    return _short(lambda: [f(x) for x in rows]) / len(rows)


def _full() -> Iterator[Figure]:
    for name, expression in NUMPY.items():
        f = snm_hpc.benchmark(name, N)
        points = np.random.default_rng(0).uniform(*f.bounds.T, (64, N))
        ours, theirs = _call_seconds(f, points), _call_seconds(expression, points)
        what = f"Full evaluation from Python, speed over NumPy's, {name}, n=1000"
        yield _speed(what, ours, theirs, at_least=8, floor=5 if name == "schwefel" else 8)
    plain, rotated = (
        _ours(snm_hpc.benchmark("rastrigin", N, kind), N, "snm", evaluation="full")
        for kind in ("none", "shift-rotate")
    )
    what = "Time of a `shift-rotate` evaluation over a plain one, Rastrigin, n=1000"
    yield _time(what, rotated, plain)


def _incremental() -> Iterator[Figure]:
    ours = {n: _ours(snm_hpc.benchmark("rastrigin", n), n, "snm") for n in (100, N, 100_000)}
    theirs = _peer(_nlopt(nlopt.LN_SBPLX, NUMPY["rastrigin"], N), 100, 20_100)
    what = "Incremental `snm` evaluations a second over NLopt Sbplx's, Rastrigin, n=1000"
    yield _speed(what, ours[N], theirs, at_least=100, floor=100)
    what = "Time of an incremental evaluation at n=100,000 over n=100"
    yield _time(what, ours[100_000], ours[100], at_most=3, ceiling=3)
    small, large = _peak_bytes(100_000), _peak_bytes(1_000_000)
    what = "Memory of `snm` at n=1,000,000 over n=100,000"
    detail = f"{large / 1e6:.0f} bytes a coordinate"
    yield Figure(what, large / small, detail, at_most=10.5, ceiling=11)


def _peak_bytes(n: int) -> int:
    f = snm_hpc.benchmark("rastrigin", n)
    tracemalloc.start()
    snm_hpc.minimize(f, method="snm", max_evals=10_000, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _users_sphere(x: Floats) -> float:
    total = 0.0
    for j in range(x.size):
        total += x[j] ** 2
    return total


def _users_objectives() -> Iterator[Figure]:
    sbplx = _peer(_nlopt(nlopt.LN_SBPLX, _sphere, 100), 100, 20_100)
    nelder_mead = _peer(_scipy(_sphere, 100), 110, 5110)
    peers = ("NLopt Sbplx", sbplx, 1.5, 2), ("SciPy NM", nelder_mead, 0.1, 0.07)
    for method in ("asnm", "snm", "nm"):
        ours = _ours(_sphere, 100, method, seconds=0.2)
        for name, theirs, goal, ceiling in peers:
            what = f"Python objective, n=100: `{method}` time an evaluation over {name}'s"
            yield _time(what, ours, theirs, at_most=goal, ceiling=ceiling)
    ours = _ours(_sphere, 100, "auto", seconds=0.2)
    what = "Python objective, n=100: `auto` time an evaluation over NLopt Sbplx's"
    yield _time(what, ours, sbplx, at_most=2, ceiling=2.2)
    built_in = _ours(snm_hpc.benchmark("sphere", N), N, "snm", evaluation="full")
    for fastmath, ceiling in (True, 2.5), (False, 16):
        users = _ours(numba.njit(fastmath=fastmath)(_users_sphere), N, "snm", evaluation="full")
        what = f"A user's numba Sphere, `fastmath={fastmath}`, time over the built-in's, n=1000"
        yield _time(what, users, built_in, at_most=1.5, ceiling=ceiling)


def _cpu_budgets() -> Iterator[Figure]:
    shares = []
    for n in (10, N):
        f = snm_hpc.benchmark("rastrigin", n)
        for method in ("snm", "asnm") if n == 10 else ("nm", "snm", "asnm"):
            for budget in [1e-3, 1e-2] * 10 + [0.1, 0.5]:
                run = snm_hpc.minimize(f, method=method, max_cpu_seconds=budget)
                if run.status == "max_cpu_seconds":  # nm may stop sooner by its own rule
                    shares.append(abs(run.cpu_seconds - budget) / max(0.02 * budget, 3e-4))
    what = "Worst miss of a CPU budget, as a share of 2% or 0.3 ms, whichever is larger"
    detail = f"{sum(share > 1 for share in shares)} of {len(shares)} runs of 1 ms to 0.5 s missed"
    yield Figure(what, max(shares), detail, at_most=1, ceiling=4)
