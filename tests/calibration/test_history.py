"""Every evaluation is kept, and none is paid for twice."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from helpers import ROOT, contents, wait_until
from launching import SNM_HPC

from snm_hpc import load
from snm_hpc.campaign._job import RunKey
from snm_hpc.evaluation._history import Entry
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.store._journal import Journal, read_journal

RUN = [*SNM_HPC, "run", "job.yaml", "-o", "out.h5"]
MODEL = """
import os, random, time
def loss(x):
    with open("calls", "a") as calls:
        print(*x.tolist(), file=calls)
    if os.path.exists("pause") and len(open("calls").readlines()) > 30:
        time.sleep(999)
    if os.path.exists("broken") and len(open("calls").readlines()) > 30:
        raise OSError("the licence has expired")
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + x[2] ** 2
def walk(fun, x0, bounds, seed):
    steps = random.Random(seed)
    while True: fun([steps.random() for _ in x0])
def stagger(fun, x0, bounds, seed): walk(fun, x0, bounds, None)
"""
METHODS = [
    "auto",
    "auto, cores: 3",
    "cma, cores: 2",
    "scipy-powell",
    "nlopt-sbplx",
    "'model.py:walk'",
]


def job(solver, evaluations=70):
    return (
        "functions: {objective: 'model.py:loss', bounds: [-2, 2], history: true}\ndimensions: 3\n"
        f"methods: {{m: {{solver: {solver}, budget: {{evaluations: {evaluations}}}}}}}"
    )


@pytest.fixture
def calls(here):
    """Takes the calls since it was last asked."""
    (here / "model.py").write_text(MODEL)

    def take():
        found = Counter((here / "calls").read_text().splitlines())
        (here / "calls").unlink()
        return found

    return take


@pytest.mark.parametrize("solver", METHODS[1::2])
def test_after_a_kill_only_the_evaluations_under_way_are_repeated(
    start, run, cli, here, calls, solver
):
    (here / "job.yaml").write_text(job(solver))
    (here / "pause").touch()
    (here / "calls").touch()
    with start(*RUN) as launch:
        wait_until(lambda: (here / "calls").read_text().count("\n") > 30)
        (best,) = json.loads(cli("best", "out.h5", "--json").text)
        assert " ".join(map(str, best["x"])) in (here / "calls").read_text()
        assert "under way" in cli("status", "out.h5").text
        launch.process.kill()
        launch.wait()
    (here / "pause").unlink()
    assert run(job(solver)).code == 0
    disturbed = calls()
    assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert contents("out.h5") == contents("calm.h5")
    assert 1 <= (disturbed - calls()).total() <= load("out.h5").runs["cores"][0]
    assert not (here / "out.h5.work").exists()


@pytest.mark.parametrize("solver", METHODS[::2])
def test_a_raised_budget_continues_the_run(run, cli, calls, solver):
    assert run(job(solver, 41)).code == run(job(solver, 70)).code == 0
    in_two_parts = calls()
    assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert (in_two_parts, in_two_parts.total()) == (calls(), 70)
    assert contents("out.h5") == contents("calm.h5")
    assert "was 70, is now 60" in run(job(solver, 60)).text


def test_a_solver_that_is_not_repeatable_keeps_what_it_paid_for(run, calls):
    assert run(job("'model.py:stagger'", 40)).code == 0
    before = load("out.h5").history("loss", 3, "m", 0)
    assert run(job("'model.py:stagger'", 45)).code == 0
    results = load("out.h5")
    after = results.history("loss", 3, "m", 0)
    assert (after.x[:40] == before.x).all()
    assert (calls().total(), len(after), results.runs["f_best"][0]) == (45, 45, after.value.min())


@pytest.mark.parametrize("first", [None, 20], ids=["a new run", "a continued one"])
def test_a_failed_run_goes_on_from_its_last_good_evaluation(run, cli, here, calls, first):
    (here / "broken").touch()
    if first:
        assert run(job("auto", first)).code == 0
    assert run(job("auto")).code == 1
    assert load("out.h5").runs["status"][0] == ("max_evals" if first else "failed")
    (here / "broken").unlink()
    assert run(job("auto"), "--retry-failed").code == 0
    assert calls().total() == 71
    assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert contents("out.h5") == contents("calm.h5")


def test_an_edited_objective_replays_nothing(run, cli, here, calls):
    (here / "broken").touch()
    assert run(job("auto")).code == 1
    (here / "broken").unlink()
    (here / "model.py").write_text(MODEL.replace("return 100", "return 5 + 100"))
    assert run(job("auto")).code == 0
    assert load("out.h5").history("loss", 3, "m", 0).value.min() >= 5


@pytest.mark.filterwarnings("ignore:.*damaged in places")
def test_a_journal_that_is_cut_anywhere_keeps_its_whole_records(here):
    path, key = here / "a.journal", RunKey("f", 2, "m", 0)

    def add(*numbers):
        journal = Journal(path, key, None, keeps_failures=True)
        for number in numbers:
            evaluation = Outcome(
                np.full(2, number / 3), number, residuals=np.arange(3.0), error="eval é"
            )
            journal.add(Entry(number, 0.0, evaluation))
        journal.close()
        return path.read_bytes()

    one, two = add(0), add(1)
    for size in range(len(one), len(two)):
        path.write_bytes(two[:size])
        add(2)
        assert {k: entry.outcome.value for k, entry in read_journal(path, 2).items()} == {
            0: 0,
            2: 2,
        }


def test_status_and_best_see_a_built_in_under_way(start, cli, here):
    (here / "job.yaml").write_text(
        "functions: sphere\ndimensions: 3\nmethods: {snm: {budget: {cpu_seconds: 999}}}"
    )
    with start(*RUN):
        wait_until(lambda: list(here.glob("out.h5.work/*.best")))
        (best,) = json.loads(cli("best", "out.h5", "--json").text)
        assert best["value"] == pytest.approx(np.sum(np.square(best["x"])), rel=1e-6, abs=1e-300)
        assert "under way" in cli("status", "out.h5").text


def test_the_sample_of_format_2_opens_whole(cli, here):
    with load(shutil.copy(ROOT / "tests/data/format-2.h5", here)) as results:
        assert results.job["functions"]["reactor"]["parameters"][0]["scale"] == "log"
        for row in results.to_pandas().itertuples():
            frame = results.history("reactor", 3, "auto", row.restart).to_pandas()
            assert (len(frame), frame.value.min()) == (row.evaluations, row.f_best)
            assert frame.error.str.contains("SIGABRT").sum() == row.failed_evaluations
        assert results.runs["failed_evaluations"].sum() > 0
    assert "activation" in cli("best", "format-2.h5").text
