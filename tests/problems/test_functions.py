"""The ten functions against their textbook formulas in 50 digits."""

import pickle

import mpmath
import numpy as np
import pytest
from mpmath import cos, exp, fprod, fsum, mpf, pi, sin, sqrt

from snm_hpc import benchmark

mpmath.mp.dps = 50


def rastrigin(x):
    return fsum(v**2 - 10 * cos(2 * pi * v) + 10 for v in x)


def zakharov(x):
    weighted = fsum(i * v / 2 for i, v in enumerate(x, 1))
    return fsum(v**2 for v in x) + weighted**2 + weighted**4


def ackley(x):
    spread = sqrt(fsum(v**2 for v in x) / len(x))
    return -20 * exp(-spread / 5) - exp(fsum(cos(2 * pi * v) for v in x) / len(x)) + 20 + mpmath.e


def halves(v):
    return v if abs(v) < 0.5 else mpmath.sign(v) * mpmath.floor(abs(2 * v) + 0.5) / 2


FORMULAS = {
    "dixon-price": (
        10,
        lambda x: (
            (x[0] - 1) ** 2
            + fsum((i + 1) * (2 * x[i] ** 2 - x[i - 1]) ** 2 for i in range(1, len(x)))
        ),
    ),
    "griewank": (
        600,
        lambda x: (
            fsum(v**2 for v in x) / 4000 - fprod(cos(v / sqrt(i)) for i, v in enumerate(x, 1)) + 1
        ),
    ),
    "powell": (
        4,
        lambda x: fsum(
            (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
            for a, b, c, d in zip(x[::4], x[1::4], x[2::4], x[3::4], strict=False)
        ),
    ),
    "rosenbrock": (
        10,
        lambda x: fsum(
            100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2 for i in range(len(x) - 1)
        ),
    ),
    "schwefel": (500, lambda x: fsum(mpf("418.9828872724338") - v * sin(sqrt(abs(v))) for v in x)),
    "zakharov": (5, zakharov),
    "rastrigin": (5.12, rastrigin),
    "sphere": (5.12, lambda x: fsum(v**2 for v in x)),
    "ackley": (32.768, ackley),
    "noncontinuous-rastrigin": (5.12, lambda x: rastrigin([halves(v) for v in x])),
}
# Per coordinate: what rounding costs the plain libm formula where it cancels.
ABSOLUTE = {"schwefel": 2e-13, "griewank": 2e-16, "dixon-price": 1e-20, "rosenbrock": 1e-20}


def exact(name, x):
    return float(FORMULAS[name][1]([mpf(float(v)) for v in x]))


@pytest.mark.parametrize("n", [4, 7, 10, 133])
@pytest.mark.parametrize("name", FORMULAS)
def test_values_in_the_box_and_near_the_optimum(name, n):
    f, random = benchmark(name, n), np.random.default_rng(n)
    half_width = FORMULAS[name][0]
    np.testing.assert_array_equal(f.bounds, [[-half_width, half_width]] * n)
    for x in [*random.uniform(-half_width, half_width, (5, n)), *f.bounds.T]:
        assert f(x) == pytest.approx(exact(name, x), rel=2e-14)
    for scale in (1e-2, 1e-5, 1e-8, 0):
        x = f.x_min + scale * random.normal(size=n)
        slack = n * ABSOLUTE.get(name, 1e-40)
        assert f(x) == pytest.approx(exact(name, x), rel=1e-10, abs=slack)
    assert f.f_min == 0
    assert exact(name, f.x_min) == pytest.approx(0, abs=n * 2e-13)


def test_noncontinuous_rastrigin_rounds_halves_away_from_zero():
    f = benchmark("NR", 1)
    assert f([1.25]) == f([-1.25]) == pytest.approx(exact("rastrigin", [1.5]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("powell", 3), "at least 4"),
        (("rastrign", 5), "did you mean 'rastrigin'"),
        (("sphere", 5, "rotate"), "shift-rotate"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words):
        benchmark(*arguments)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="takes 5 values"):
        benchmark("sphere", 5)([1, 2])


def test_a_benchmark_survives_pickling():
    f = benchmark("Ackley", 6, "shift-rotate", seed=3)
    assert pickle.loads(pickle.dumps(f))(np.ones(6)) == f(np.ones(6))


@pytest.mark.parametrize("kind", ["shift", "shift-rotate"])
@pytest.mark.parametrize("name", FORMULAS)
def test_a_moved_optimum_is_inside_the_box_and_stays_the_minimum(name, kind):
    for n in (4, 70):
        f = benchmark(name, n, kind, seed=n)
        low, high = f.bounds.T
        assert np.all((low < f.x_min) & (f.x_min < high))
        assert np.ptp(f.x_min) > 0.1
        assert f(f.x_min) == pytest.approx(0, abs=1e-10)
        assert min(map(f, np.random.default_rng(0).uniform(low, high, (200, n)))) > 0


def test_shifted_schwefel_has_no_deeper_valley_anywhere_in_its_box():
    for seed in range(10):
        f = benchmark("schwefel", 1, "shift", seed)
        assert min(f([x]) for x in np.linspace(-500, 500, 1001)) > -1e-12


@pytest.mark.parametrize("n", [5, 32, 45, 1000])
def test_a_rotation_keeps_lengths_and_mixes_coordinates(n):
    step = np.random.default_rng(0).normal(size=n)
    sphere = benchmark("sphere", n, "shift-rotate")
    assert sphere(sphere.x_min + step) == pytest.approx(step @ step, rel=1e-12)
    rastrigin = benchmark("rastrigin", n, "shift-rotate")
    assert rastrigin(rastrigin.x_min + np.eye(n)[0]) > 10  # 1 along an unrotated axis


def test_bbob_functions_are_iohs():
    import ioh

    theirs = ioh.get_problem("RastriginRotated", 2, 5, ioh.ProblemClass.BBOB)
    for name in ("bbob-f15", "BBOB-RastriginRotated"):
        ours = benchmark(name, 5, instance=2)
        assert ours(np.ones(5)) == theirs(np.ones(5))
        assert ours(ours.x_min) == pytest.approx(ours.f_min)
