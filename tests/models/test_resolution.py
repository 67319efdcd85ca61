"""Few digits are noticed in the compiled search's first evaluations, and exact values are not."""

import numpy as np
import pytest
from scipy.optimize import rosen

import snm_hpc
from snm_hpc.solvers.models._resolution import Rounding
from snm_hpc.solvers.models.quadratic._solver import QuadraticModels

FORMATS = {
    "single": lambda value: float(np.float32(value)),
    "3 decimals": lambda value: round(value, 3),
    **{f"{k} digits": lambda value, k=k: float(f"{value:.{k}g}") for k in (4, 6, 10)},
    "6 digits of a large value": lambda value: float(f"{1e9 * value:.6g}"),
}
EXACT = {
    "sphere": lambda x: x @ x,
    "raised sphere": lambda x: 0.1 + np.sum((x - 1) ** 2),
    "plane": lambda x: x.sum(),
    "kinks": lambda x: np.abs(x - 0.3).sum(),
    "rosenbrock": rosen,
    "steps": lambda x: np.sum(np.floor(30 * x + 0.5) ** 2),
    "uneven steps": lambda x: np.sqrt(2) + np.pi * np.sum(np.floor(x) ** 2),
    "bowl with a floor": lambda x: np.pi + np.sum((x - 0.3) ** 2),
    "constant": lambda x: 0.7,
    "stepped rastrigin": lambda x: np.sum(
        (y := np.where(abs(x) < 0.5, x, np.round(2 * x) / 2)) ** 2 - 10 * np.cos(2 * np.pi * y) + 10
    ),
}


def _verdicts(f, monkeypatch, budget=4):
    """Whether the models take over, from round and from random starts, with and without a box."""
    taken = []
    monkeypatch.setattr(QuadraticModels, "tell_earlier", lambda *_: taken.append(True))
    for seed in range(12):
        n = 2 + seed % 4
        start = np.random.default_rng(seed).uniform(-1.5, 1.5, n).round(1 if seed % 2 else 17)
        taken.clear()
        box = [(-5, 5)] * n if seed % 3 else None
        snm_hpc.minimize(f, start, box, max_evals=budget * (n + 1), seed=seed)
        yield bool(taken)


@pytest.mark.parametrize("name", FORMATS)
def test_rounded_values_are_noticed(name, monkeypatch):
    assert all(_verdicts(lambda x: FORMATS[name](rosen(x) / 7), monkeypatch))


def test_rounded_outputs_are_noticed_in_their_sum_of_squares(monkeypatch):
    def misfit(x):
        outputs = np.exp(np.cos(np.outer(range(1, 9), range(1, x.size + 1))) @ x / 2)
        return sum((float(f"{output:.5g}") - np.pi) ** 2 for output in outputs)

    assert sum(_verdicts(misfit, monkeypatch, 10)) >= 9  # of 12: a tiny move may cross a step


@pytest.mark.parametrize("name", EXACT)
def test_exact_values_are_left_alone(name, monkeypatch):
    assert not any(_verdicts(EXACT[name], monkeypatch, 11))


@pytest.mark.parametrize(
    ("shown", "step"),
    [
        (lambda value: float(f"{value:.5g}"), 0.01),
        (lambda value: round(value, 3), 0.001),
        (lambda value: round(value, 1) - 250, 0.1),
        (lambda value: float(np.float32(value)), 2.0**-16),
        (lambda value: value, 4 * 2.0**-45),
    ],
)
def test_the_step_of_a_format_is_read_from_its_values(shown, step):
    rounding = Rounding(1)
    for value in np.random.default_rng(0).uniform(1, 2000, 20):
        rounding.see(np.array([shown(value)]))
    assert rounding.steps(np.array([200.0])) == pytest.approx([step], abs=0, rel=1e-9)
