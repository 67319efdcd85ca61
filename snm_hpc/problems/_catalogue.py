"""The functions that go by a name: the paper's ten and BBOB's 24."""

import importlib.util
import operator
from collections.abc import Callable

import numpy as np

from snm_hpc._errors import InputError, missing_extra, suggest
from snm_hpc._words import spelling
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._problem import Problem
from snm_hpc.problems._separable import machine_code_of
from snm_hpc.problems._transforms import TRANSFORMS, draw_transform

# ioh's names, in the order of the function numbers.
_IOH_NAMES = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector
    StepEllipsoid Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge
    DifferentPowers RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock
    Schwefel Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"""
BBOB = {f"bbob-f{number}": number for number in range(1, 25)}
LARGEST_BBOB_N = 1000  # ioh builds dense rotations in O(n³)
_BBOB_HALF_WIDTH = 5.0

Recipe = tuple[str, int, str, int, int]  # the arguments of `benchmark`


_ALIASES = {
    spelling(alias): name
    for name, function in FUNCTIONS.items()
    for alias in (name, function.abbreviation)
} | {
    spelling(f"bbob{alias}"): name
    for (name, number), word in zip(BBOB.items(), _IOH_NAMES.split(), strict=True)
    for alias in (f"f{number}", f"f{number:02}", number, word)
}


def is_known(name: str) -> bool:
    return spelling(name) in _ALIASES


def canonical_name(name: str) -> str:
    if not is_known(name):
        choices = BBOB if spelling(name).startswith("bbob") else FUNCTIONS
        raise InputError(f"unknown function '{name}'; {suggest(name, choices)}")
    return _ALIASES[spelling(name)]


def interval_of(name: str) -> tuple[float, float]:
    """Each side of the box of the function with this canonical name."""
    half_width = _BBOB_HALF_WIDTH if name in BBOB else FUNCTIONS[name].half_width
    return -half_width, half_width


def check_benchmark(name: str, n: int, transform: str) -> None:
    """Whether the function with this canonical name can be had, without building it."""
    smallest = 2 if name in BBOB else FUNCTIONS[name].smallest_n
    if n < smallest:
        raise InputError(f"{name} needs n of at least {smallest}, not {n}", "dimensions")
    if transform not in TRANSFORMS:
        raise InputError(f"unknown transform '{transform}'; {suggest(transform, TRANSFORMS)}")
    if name in BBOB:
        if n > LARGEST_BBOB_N:
            raise InputError(f"{name} needs n of at most {LARGEST_BBOB_N}, not {n}", "dimensions")
        if importlib.util.find_spec("ioh") is None:
            raise missing_extra(name, "ioh", "peers")


class Benchmark(Problem):
    _recipe: Recipe

    def __reduce__(self) -> tuple[Callable[..., "Benchmark"], Recipe]:
        return benchmark, self._recipe  # addresses of machine code mean nothing to another process

    def __repr__(self) -> str:
        return f"benchmark{self._recipe}"


def benchmark(
    name: str, n: int, transform: str = "none", seed: int = 0, instance: int = 1
) -> Benchmark:
    """A test function with a known optimum.

    Parameters
    ----------
    name : str
        One of the paper's ten, its abbreviation, or "bbob-f1" to "bbob-f24".
    n : int
        The number of coordinates.
    transform : {"none", "shift", "shift-rotate"}
        For the ten: moves the optimum, and also rotates the function about it.
    seed : int
        Draws the transform.
    instance : int
        For BBOB functions, which bring their own shift and rotation.

    Returns
    -------
    callable
        A function of an array. It has the box as `bounds`, and the optimum as `f_min` and `x_min`.

    Examples
    --------
    >>> import snm_hpc
    >>> f = snm_hpc.benchmark("rastrigin", 1000, transform="shift", seed=1)
    >>> f(f.x_min)
    0.0
    >>> snm_hpc.minimize(f, target=1e-8, max_evals=1e8, seed=0).success
    True
    """
    name, n = canonical_name(name), operator.index(n)
    check_benchmark(name, n, transform)
    problem = _bbob(name, n, instance) if name in BBOB else _ours(name, n, transform, seed)
    problem._recipe = name, n, transform, seed, instance
    return problem


def _ours(name: str, n: int, kind: str, seed: int) -> Benchmark:
    function = FUNCTIONS[name]
    bounds = np.full((n, 2), interval_of(name))
    x_min = function.x_min(n)
    transform = draw_transform(kind, bounds, x_min, seed)
    x_min = x_min if kind == "none" else transform.optimum.copy()
    return Benchmark(n, machine_code_of(function, n), bounds, 0.0, x_min, transform)


def _bbob(name: str, n: int, instance: int) -> Benchmark:
    import ioh

    problem = ioh.get_problem(BBOB[name], instance, n, ioh.ProblemClass.BBOB)
    bounds = np.full((n, 2), interval_of(name))
    optimum = problem.optimum
    return Benchmark(n, problem, bounds, optimum.y, np.array(optimum.x))
