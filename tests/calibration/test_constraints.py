"""Constraints, tied parameters and noise, from a job file to `best`."""

import json
import math

import numpy as np
import pytest
from helpers import ROOT, Spy, bowl
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import snm_hpc
from snm_hpc import InputError, load, minimize
from snm_hpc.problems._expressions import Expression, relations_in

MODEL = """
import numpy as np
def mix(x):
    sand, clay, silt = x
    assert sand + clay <= 0.9 and silt == 1 - sand - clay
    return {"value": (sand - 0.7) ** 2 + (clay - 0.6) ** 2, "grit": 10 * sand}
def shaky(x, seed):
    return (x - 0.3) @ (x - 0.3) + 1 + np.random.default_rng(seed).normal(0, 0.1)
def line(x):
    return x[0] + x[1] * np.arange(6.0) - [1.1, 2.9, 5.2, 6.8, 9.1, 11.0]
"""
MIX = """
functions:
  objective: model.py:mix
  parameters: {sand: [0, 1], clay: [0, 1], silt: {expression: 1 - sand - clay}}
  outputs: [grit]
  constraints: [sand + clay <= 0.9, grit <= 4]
methods: {auto: {budget: {evaluations: 60}}}
"""


@pytest.fixture(autouse=True)
def model(here):
    (here / "model.py").write_text(MODEL)


def best_of(cli, path="out.h5"):
    (best,) = json.loads(cli("best", path, "--json").text)
    return best


@pytest.mark.parametrize(
    ("text", "value"),
    [("-a^2 + 2^3^2", 503), ("lambda / 4e-1 − min(a, 1, 2)", 4), ("log(e) * cos(pi) + 010", 9)],
)
def test_arithmetic(text, value):
    assert Expression(text, ["a", "lambda"])({"a": 3.0, "lambda": 2.0}) == pytest.approx(value)


@given(st.text("ab01.e+-*/^(), _'[]x<=", max_size=12))
def test_any_text_is_arithmetic_or_refused(text):
    try:
        expression = Expression(text, ["a", "b"])
    except InputError:
        return
    assert isinstance(expression({"a": -2.0, "b": 0.0}), float)


def test_a_chain_is_several_relations():
    found = relations_in("0 < a + 1 ≤ 5", ["a"])
    assert [(r.smaller({"a": 1}), r.symbol, r.larger({"a": 1})) for r in found] == [
        (0, "<", 2),
        (2, "<=", 5),
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("grit <= 4", "grid <= 4", "constraints[1]: 'grid' in 'grid' is unknown; did you mean"),
        ("grit <= 4", "grit", "compares nothing"),
        ("grit <= 4", "'open(sand) <= 4'", "there is no function 'open'"),
        ("grit <= 4", "'sand.real <= 4'", "no arithmetic"),
        ("1 - sand - clay", "1 - silt", "a cycle"),
        ("{auto:", "{nm:", "nm cannot use the constraints of mix; only auto, scipy-cobyqa and"),
    ],
)
def test_plan_finds_it(cli, here, old, new, words):
    (here / "job.yaml").write_text(MIX.replace(old, new))
    answer = cli("plan", "job.yaml")
    assert answer.code == 2
    assert words in answer.text


def test_constraints_on_parameters_and_on_outputs(run, cli):
    assert run(MIX).code == 0  # the model asserts the first one
    best = best_of(cli)
    assert best["x"] == pytest.approx({"sand": 0.4, "clay": 0.5, "silt": 0.1}, abs=1e-5)
    assert best["maxcv"] <= 1e-8
    history = load("out.h5").history("mix", 3, "auto", 0)
    np.testing.assert_array_equal(history.outputs["grit"], 10 * history.x[:, 0])
    np.testing.assert_allclose(history.violation, np.maximum(10 * history.x[:, 0] - 4, 0))


@pytest.mark.parametrize("impossible", ["grit <= -2", "sand + clay <= -2"])
def test_a_run_without_a_feasible_point_says_so(run, cli, impossible):
    run(MIX.replace("grit <= 4", impossible))
    runs = load("out.h5").runs
    assert runs["status"].tolist() == ["infeasible"]
    assert runs["violation"][0] >= 2


def test_the_truss_is_as_light_as_slsqp_makes_it_with_all_digits(cli):
    def truss(x):
        height, outer, wall = x * [1000, 100, 10]
        bar, inner = math.hypot(750, height), outer - 2 * wall
        area = math.pi * (outer**2 - inner**2) / 4
        stress = 300e3 * bar / (2 * height * area)
        buckling = math.pi**2 * 210e3 * (outer**2 + inner**2) / (16 * bar**2)
        sag = stress * bar**2 / (210e3 * height)
        room = [outer / 8 - wall, 1 - stress / 250, buckling / stress - 3, 1.6 - sag]
        return 2 * 7.85e-6 * area * bar, room

    exact = optimize.minimize(
        lambda x: truss(x)[0],
        [0.8, 0.7, 0.5],
        bounds=[(0.2, 1.5), (0.2, 1.2), (0.2, 2)],
        constraints={"type": "ineq", "fun": lambda x: truss(x)[1]},
    )
    assert cli("run", ROOT / "jobs/truss/truss.yaml").code == 0
    best = best_of(cli, "truss.h5")
    assert (best["value"], best["maxcv"]) == (pytest.approx(exact.fun, rel=1e-3), 0)


def test_a_tied_parameter_gets_its_error_from_the_others(run, cli):
    parameters = "{a: [-9, 9], b: [-9, 9], twice: {expression: 2 * b}}"
    function = f"{{objective: 'model.py:line', returns: residuals, parameters: {parameters}}}"
    assert run(f"functions: {function}\nmethods: auto").code == 0
    assert load("out.h5").runs["status"].tolist() == ["converged"]
    y = [1.1, 2.9, 5.2, 6.8, 9.1, 11.0]
    slope, intercept = np.sqrt(np.diag(np.polyfit(np.arange(6.0), y, 1, cov=True)[1]))
    expected = {"a": intercept, "b": slope, "twice": 2 * slope}
    assert best_of(cli)["standard_errors"] == pytest.approx(expected, rel=1e-3)


def test_a_noisy_value_is_an_estimate_and_no_lucky_draw(run):
    function = "{objective: 'model.py:shaky', bounds: [[-1, 1], [-1, 1]], noisy: true}"
    methods = "{auto: &budget {budget: {evaluations: 200}}, snm: *budget}"
    assert run(f"functions: {function}\nmethods: {methods}").code == 0
    results = load("out.h5")
    for row in results.to_pandas().itertuples():
        key = "shaky", 2, row.method, 0
        history, truth = results.history(*key), 1 + bowl(results.best_point(*key))
        assert len(set(history.seed)) == len(history) == row.evaluations <= 200
        assert abs(row.f_best - truth) < 4 * row.standard_error < 0.2
        assert history.value.min() < row.f_best - 0.1


@pytest.mark.parametrize(
    "constraints",
    [
        optimize.LinearConstraint([[1, 1]], 1, np.inf),
        optimize.NonlinearConstraint(lambda x: x.sum(), 1, 1),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        [optimize.Bounds(0.5, 2), {"type": "eq", "fun": lambda x: x[0] - x[1]}],
    ],
)
def test_each_of_scipys_forms(constraints):
    result = optimize.minimize(bowl, [2, 1], method=snm_hpc.auto, constraints=constraints)
    assert result.success
    assert result.maxcv <= 1e-8
    np.testing.assert_allclose(result.x, 0.5, atol=1e-5)


@pytest.mark.parametrize("method", ["auto", "scipy-slsqp", "scipy-cobyqa"])
def test_a_linear_inequality_is_never_broken(method):
    spy = Spy(bowl)
    result = minimize(spy, [2, 1], method=method, constraints=optimize.LinearConstraint([1, 1], 1))
    assert min(x.sum() for x in spy.points) >= 1
    assert result.fun == pytest.approx(0.08, abs=1e-4)


def test_no_success_without_a_feasible_point():
    result = minimize(bowl, [2, 1], constraints={"type": "eq", "fun": lambda x: x @ x + 1})
    assert (result.success, result.status) == (False, "infeasible")
    assert result.maxcv == pytest.approx(1, abs=1e-3)
