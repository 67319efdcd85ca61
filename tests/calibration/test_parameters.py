"""Log scales, integers, `maximize`, starts, and the files that an objective depends on."""

import csv
import json

import hypothesis
import numpy as np
import pytest
from helpers import OURS, RIVALS
from hypothesis import strategies

from snm_hpc import load
from snm_hpc.evaluation._units import Units

MODEL = """
import math
def height(x):
    with open("calls", "a") as calls:
        print(*x.tolist(), file=calls)
    return 7 - math.log10(x[0] / 2e-6) ** 2 - (x[1] - 5) ** 2 / 10
"""
JOB = """
functions:
  - objective: model.py:height
    maximize: true
    parameters:
      rate: {bounds: [1e-9, 1e-3], scale: log, x0: 3e-8}
      layers: {bounds: [1, 12], integer: true}
"""
PLAIN = "functions: {objective: 'model.py:loss', bounds: [[0, 1], [0, 1]], %s}\nmethods: nm\n"


@hypothesis.given(
    strategies.floats(1e-30, 1e30), strategies.floats(1, 1e9), strategies.floats(0, 1)
)
def test_a_log_scale_keeps_its_bounds_and_start_exactly(low, ratio, share):
    high = low * (1 + ratio)
    x0, yes = np.array([min(low * (1 + share * ratio), high)]), np.array([True])
    units = Units(np.array([[low, high]]), x0, yes, ~yes)
    assert units.to_user(units.to_solver(x0)) == x0
    if low * 1.001 < x0[0] < high / 1.001:
        assert [units.to_user(side)[0] for side in units.solver_bounds.T] == [low, high]


def test_every_solver_gets_the_users_units_and_sign(run, cli, here):
    (here / "model.py").write_text(MODEL)
    methods = [f"  {name}: {{budget: {{evaluations: 300}}}}\n" for name in OURS + RIVALS]
    assert run(JOB + "    history: true\nmethods:\n" + "".join(methods)).code == 0
    results, model = load("out.h5"), {}
    calls = len((here / "calls").read_text().splitlines())
    exec(MODEL, model)
    assert calls == results.runs["evaluations"].sum()
    for row in results.to_pandas().itertuples():
        key = "height", 2, row.method, 0
        history, x = results.history(*key), results.best_point(*key)
        assert row.f_best == model["height"](x) == history.value.max()
        assert (np.diff(results.trace(*key).f_best) > 0).all()
        assert history.x[0, 0] == 3e-8
        assert set(history.x[:, 1]) <= set(range(1, 13))
        assert len(np.unique(history.x, axis=0)) == len(history) == row.evaluations
    (best,) = json.loads(cli("best", "out.h5", "--json").text)
    assert (best["value"], best["x"]) == (
        pytest.approx(7),
        {"rate": pytest.approx(2e-6), "layers": 5},
    )


def test_tables_and_targets_respect_the_sign(run, cli, here):
    (here / "model.py").write_text(MODEL)
    methods = "  nm: {budget: {evaluations: 2}}\n  auto: {budget: {evaluations: 999, target: 6.99}}"
    assert run(JOB + "restarts: 8\nmethods:\n" + methods).code == 0
    frame = load("out.h5").to_pandas()
    assert set(frame[frame.method == "auto"].status) == {"target"}
    assert cli("report", "out.h5", "-o", "page").code == 0
    with (here / "page/tables/function-height.csv").open() as file:
        best = {row["method"]: float(row["best"]) for row in csv.DictReader(file)}
    assert best == frame.groupby("method").f_best.max().to_dict()
    assert "auto is better than nm" in (here / "page/tables/comparisons.csv").read_text()


@pytest.mark.parametrize("cores", [1, 3])
def test_a_small_space_of_integers_is_paid_for_once(run, here, cores):
    (here / "model.py").write_text(MODEL)
    job = JOB.replace("[1e-9, 1e-3], scale: log, x0: 3e-8", "[1, 3], integer: true")
    assert (
        run(job + f"methods: {{auto: {{cores: {cores}, budget: {{evaluations: 999}}}}}}").code == 0
    )
    calls, runs = (here / "calls").read_text().splitlines(), load("out.h5").runs
    assert len(calls) == len(set(calls)) == runs["evaluations"][0] <= 36
    assert runs["status"][0] == "exhausted"
    assert load("out.h5").best_point("height", 2, "auto", 0).tolist() == [1, 5]


def test_restarts_from_one_x0_are_copies_unless_only_the_first_uses_it(cli, run, here):
    (here / "model.py").write_text("def loss(x): return x @ x")
    (here / "job.yaml").write_text(PLAIN % "x0: 0.5" + "restarts: 6")
    with pytest.warns(UserWarning, match="x0_restarts"):
        assert "dimensions 2\n" in cli("plan", "job.yaml").text
    assert run(PLAIN % "x0: 0.5, x0_restarts: first, history: true" + "restarts: 6").code == 0
    starts = [load("out.h5").history("loss", 2, "nm", restart).x[0, 0] for restart in range(6)]
    assert (starts[0], len(set(starts))) == (0.5, 6)


def test_an_objective_may_have_a_directory_of_its_own(run, here):
    (here / "data").write_text("2")
    (here / "model.py").write_text(
        "def loss(x):\n open('mine', 'x').close()\n return float(open('data').read())"
    )
    assert run(PLAIN % "directory: own, files: data").code == 0
    assert load("out.h5").runs["f_best"].tolist() == [2]
    assert not (here / "mine").exists()


@pytest.mark.parametrize(
    ("edited", "words"),
    [
        ("data", "the file data was edited"),
        ("early.py", "the module early, which it imports, was edited"),
        ("kit/late.py", "the module kit.late, which it imports, was edited"),
    ],
)
def test_an_edit_to_what_an_objective_uses_is_refused(run, here, edited, words):
    (here / "kit").mkdir()
    for name in ("data", "early.py", "kit/late.py", "unused.py"):
        (here / name).write_text("a = 1\n")
    (here / "model.py").write_text("import early\ndef loss(x):\n from kit import late\n return 1")
    assert run(PLAIN % "files: data").code == 0
    (here / "unused.py").write_text("a = 22\n")
    assert run(PLAIN % "files: data" + "restarts: 2").code == 0
    (here / edited).write_text("a = 22\n")
    answer = run(PLAIN % "files: data" + "restarts: 3")
    assert (answer.code, words in answer.text) == (2, True)
