"""The paper's ten functions under `shift-rotate`, at n=1000 and in 120,000 evaluations."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from benchmarks.figure import Figure
from benchmarks.pools import on_all_cores, starmap
from snm_hpc import benchmark, minimize
from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.problems._functions import FUNCTIONS


def _lm_ma_es(fun: Callable[[Floats], float], x0: Floats, bounds: Floats, seed: int) -> None:
    """Loshchilov, Glasmachers and Beyer's strategy with its own constants, in plain NumPy."""
    n, random = x0.size, np.random.default_rng(seed)
    size = 4 + int(3 * np.log(n))
    weights = np.log(size // 2 + 0.5) - np.log(np.arange(1, size // 2 + 1))
    weights /= weights.sum()
    parents, rate = 1 / (weights @ weights), 2 * size / n
    blends, rates = 1 / (1.5 ** np.arange(size) * n), size / (4.0 ** np.arange(size) * n)
    mean, sigma, path, directions = x0, 0.2 * np.ptp(bounds[0]), np.zeros(n), np.zeros((size, n))
    while True:
        steps = normal = random.standard_normal((size, n))
        for blend, direction in zip(blends, directions, strict=True):
            steps = (1 - blend) * steps + np.outer(blend * (steps @ direction), direction)
        best = np.argsort([fun(mean + sigma * step) for step in steps])[: size // 2]
        mean, total = (
            np.clip(mean + sigma * weights @ steps[best], *bounds.T),
            weights @ normal[best],
        )
        path = (1 - rate) * path + np.sqrt(parents * rate * (2 - rate)) * total
        directions *= (1 - rates)[:, None]
        directions += np.outer(np.sqrt(parents * rates * (2 - rates)), total)
        sigma *= np.exp(rate / 2 * (path @ path / n - 1))


METHODS = {"`auto`": "auto", "`asnm`": "asnm", "L-BFGS-B": "scipy-l-bfgs-b", "LM-MA-ES": _lm_ma_es}


def measure() -> Iterator[Figure]:
    with on_all_cores() as pool:
        finals = np.reshape(list(starmap(pool, _final, product(FUNCTIONS, METHODS))), (10, -1))
    ratios = np.maximum(finals[:, 0], SOLVED) / np.maximum(finals[:, 1:].min(axis=1), SOLVED)
    for name, row, ratio in zip(FUNCTIONS, finals, ratios, strict=True):
        detail = ", ".join(
            f"{method} {value:.2g}" for method, value in zip(METHODS, row, strict=True)
        )
        most = 2 if name == "rastrigin" else None
        yield Figure(
            f"Final value over the best peer's, {name}", ratio, detail, at_most=most, ceiling=most
        )
    yield Figure("Functions on which that is at most 2", (ratios <= 2).sum(), at_least=8, floor=7)


def _final(name: str, label: str) -> float:
    f, method = benchmark(name, 1000, "shift-rotate", seed=0), METHODS[label]
    return minimize(f, None, None, method, 120_000, target=SOLVED, seed=0, multistart=True).fun
