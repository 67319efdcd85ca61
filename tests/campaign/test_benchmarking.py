"""Budgets that follow n and the optimum, grids, and hints."""

import pytest

from snm_hpc import load
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.solvers._summary import Budget

JOB = "functions: sphere\ndimensions: [2, 5]\nmethods:\n  snm: {%s}\n"
BUDGET = "budget: {evaluations_per_n: 30}"
OWN = "functions: {objective: 'model.py:loss', bounds: [-1, 1], %s}\ndimensions: 1\nmethods: {%s}"


def test_a_grid_grows_by_its_new_combinations_only(run):
    assert run(JOB % f"grid: {{tau: [0.5, 1], q: 2}}, {BUDGET}").code == 0
    assert "4 runs to do" in run(JOB % f"grid: {{Q: [3, 2], tau: [1.0, 5e-1]}}, {BUDGET}").text
    results = load("out.h5")
    assert results.job["methods"]["snm q=3 tau=0.5"]["options"]["q"] == 3
    assert len(set(results.runs["method"])) == 4
    assert (results.runs["evaluations"] == 30 * results.runs["n"]).all()


def test_a_grid_over_params(run, here):
    (here / "model.py").write_text("def loss(x, a, b): return a + b")
    assert run(OWN % ("params: {a: 10}, grid: {b: [1, 2]}", "nm: {}")).code == 0
    runs = load("out.h5").runs
    assert dict(zip(runs["function"], runs["f_best"], strict=True)) == {
        "loss b=1": 11,
        "loss b=2": 12,
    }


def test_target_error_is_measured_from_each_instances_optimum(run):
    job = "functions: bbob-f1\ndimensions: 3\nrestarts: 4\nmethods: {nm: {budget: {%s: 1e-3}}}"
    assert run(job % "target_error").code == 0
    runs = load("out.h5").runs
    assert set(runs["status"]) == {"target"}
    assert (runs["budget_target"] == runs["f_min"] + 1e-3).all()
    with pytest.warns(UserWarning, match="target_error"):
        run(job % "target")


def test_target_error_needs_the_optimum_and_follows_the_sign(run, here):
    (here / "model.py").write_text("def loss(x): return 5 - x[0] ** 2")
    method = "nm: {budget: {target_error: 1e-4}}"
    assert "optimum of loss is unknown" in run(OWN % ("maximize: true", method)).text
    assert run(OWN % ("maximize: true, f_min: 5", method)).code == 0
    runs = load("out.h5").runs
    assert (runs["status"][0], 5 - 1e-4 <= runs["f_best"][0] <= 5) == ("target", True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("grid: {q: []}", "grid.q: is empty"),
        ("grid: {q: [2, 0]}", "grid.q: q must be a whole number"),
        ("grid: {q: [2, 2.0]}", "snm q=2 is given twice"),
        ("grid: {qq: [2]}", "did you mean 'q'"),
        ("grid: {q: [2]}, q: 3", "also given outside the grid"),
    ],
)
def test_a_bad_grid(run, settings, words):
    answer = run(JOB % f"{settings}, {BUDGET}")
    assert (answer.code, words in answer.text) == (2, True), answer.text


@pytest.mark.parametrize(
    ("settings", "applies"),
    [
        ("budget: {cpu_seconds: 0,5}", True),
        ("budget: {evaluations: 1,000}", True),
        ("budget: {evaluations: 5,cpu: 1}", False),
        ("grid: {q: [2,4]}, colour: 1", False),
        ("grid: {q: [2,0]}", False),
    ],
)
def test_the_hint_about_decimal_commas(run, settings, applies):
    answer = run(JOB % settings)
    assert (answer.code, "decimal comma" in answer.text) == (2, applies), answer.text


def test_there_is_no_estimate_before_a_run_of_a_users_function_has_ended():
    functions = {"sphere": Function("sphere", (2,)), "own": Function("own", (2,), "a.py:f")}
    schedule = Schedule(
        Job("j", functions, {"nm": Method("nm", "nm", budget=Budget(9))}, restarts=2), {}
    )
    keys = {run.key[::3]: run.key for _ in range(4) for run in schedule.take()}
    assert schedule.seconds_left() is None
    schedule.finish(keys["sphere", 0], Done(False, 1e-4), 1e-4)
    assert schedule.seconds_left() is None
    schedule.finish(keys["own", 0], Done(False, 60), 60)
    assert schedule.seconds_left() == pytest.approx(60, abs=0.01)
