"""The best point under constraints and noise, its files, and runs under way."""

import io
import json
import math
import os
import re
import zipfile

import numpy as np
import pytest
from hand_made import store, table

from snm_hpc.analysis import _best_files
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._meaning import fingerprint, history_id
from snm_hpc.cluster._provenance import provenance
from snm_hpc.evaluation._history import Entry
from snm_hpc.evaluation._kept_files import archive_path, write_archive
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.solvers._summary import Budget
from snm_hpc.store._journal import journal_path, write_journal
from snm_hpc.store._under_way import UnderWay, note_path, write_note
from snm_hpc.store._writer import Writer


def words(answer):
    assert answer.code == 0, answer.text
    return " ".join(answer.text.split())


def test_a_feasible_run_beats_any_infeasible_one_everywhere(cli, here):
    finals = {
        "far": [(-9, 2.0)] * 3,
        "near": [(0, 0.5)] * 3,
        "blind": [math.nan] * 3,
        "fair": [7, 8, (-5, 0.1)],
    }
    values = {("f", 2, method): each for method, each in finals.items()}
    none = {("g", 2, method): [(0, 3.0 - k)] * 3 for k, method in enumerate(["far", "near"])}
    store(here / "out.h5", values | none | {("g", 2, m): [None] for m in ("blind", "fair")})
    text = words(cli("best", "out.h5"))
    assert "f, n=2: 7.0 by fair, restart 0" in text
    assert "g, n=2: no feasible point was found; the least violation is 2," in text
    text = words(cli("report", "out.h5", "-o", "page"))
    assert "13 of those done found no feasible point; 3 of those done saw no" in text
    ranks = [(row["method"], row["rank"]) for row in table("winners") if row["function"] == "f"]
    assert dict(ranks) == {"fair": "1.0", "near": "2.0", "far": "3.0", "blind": "4.0"}
    assert {row["solved"] for row in table("ranking")} == {"0"}
    assert {row["success %"] for row in table("success")} == {"0.0"}
    assert [row["best"] for row in table("function-f")] == ["", "", "", "7.0"]
    assert [row["wins"] for row in table("comparisons")] == ["3", "0", "3", "3"]
    assert "found no feasible point; least violation 0.5" in {
        row["why"] for row in table("failed-or-missing")
    }


@pytest.mark.parametrize(
    ("budget", "first"), [(Budget(100), "frugal"), (Budget(cpu_seconds=1), "quick")]
)
def test_the_ranking_counts_in_the_budgets_currency(cli, here, budget, first):
    values = {(f, 2, "frugal"): [0, 0, 5] for f in "fg"} | {
        (f, 2, "quick"): [5, 0, 0] for f in "fg"
    }
    store(here / "out.h5", values, budget=budget, seconds={"quick": 0.1})
    assert f"{first} ranks first" in cli("report", "out.h5").text


DESIGN = """
  - name: %s
    objective: model.py:cost
    parameters: {a: [0, 1], b: [0, 1], rest: {expression: 1 - a - b}, spare: [0, 1]}
    outputs: [load]
    constraints: [%s, a + b <= 1.9, spare == 0.5]
"""
COST = "def cost(x): return {'value': (x[0] - 1) ** 2 + (x[1] - 1) ** 2, 'load': x[0] + x[1]}"


def test_constraints_that_are_active_violated_or_allow_no_run(run, cli, here, no_figures):
    (here / "model.py").write_text(COST)
    limits = {"met": "1.5 >= load", "missed": "load >= 3", "refused": "a + b >= 3"}
    functions = "".join(DESIGN % each for each in limits.items())
    ran = run(f"functions:{functions}methods: {{auto: {{budget: {{evaluations: 25}}}}}}")
    for answer in (ran, cli("best", "out.h5"), cli("report", "out.h5", "-o", "page")):
        text = " ".join(answer.text.split())
        assert "Active: 1.5 >= load and spare == 0.5." in text
        assert "(tied: 1 - a - b)" in text
        assert text.count("no feasible point was found; the least violation is") == 2
        assert re.search(r"Violated: load >= 3.*Violated: a \+ b >= 3", text)
        assert "not determined" not in text.lower()
    met, missed, refused = json.loads(cli("best", "out.h5", "--json").text)
    assert list(met) == ["function", "n", "method", "restart", "value", "x", "maxcv"]
    assert (met["x"]["rest"], met["maxcv"]) == pytest.approx((-0.5, 0), abs=1e-6)
    assert min(missed["maxcv"], refused["maxcv"]) >= 1
    assert (missed["value"] >= 0, refused["value"]) == (True, None)
    rows = table("constraints-met")
    assert [row["state"] for row in rows] == ["active", "inactive", "active"]
    assert [float(rows[1][k]) for k in ("left", "right", "slack")] == pytest.approx([1.5, 1.9, 0.4])


def test_a_noisy_value_has_its_standard_error(run, cli, here):
    (here / "model.py").write_text(
        "import random\ndef f(x, seed): return 5 + x[0] ** 2 + random.Random(seed).gauss(0, 0.1)"
    )
    job = "functions: {objective: 'model.py:f', parameters: {a: [-2, 3]}, noisy: true}\n"
    ran = words(run(job + "methods: {auto: {budget: {evaluations: 40}}}"))
    (entry,) = json.loads(cli("best", "out.h5", "--json").text)
    assert 0.01 <= entry["standard_error"] < 0.1
    for text in (ran, words(cli("best", "out.h5"))):
        assert f"{entry['value']:.3f} ± {entry['standard_error']:.3f}" in text


PROGRAM = """
functions:
  name: ../up
  command: sh -c 'cat in.txt | tee out.txt; echo used >> note.txt'
  templates: [in.txt, note.txt]
  keep: [out.txt, note.txt]
  parameters: {a: {bounds: [1, 3], integer: true}}
methods: {auto: {budget: {evaluations: 20}}}
"""


@pytest.fixture
def program(here):
    for name in ("in.txt", "note.txt"):
        (here / name).write_text("{{a}}\n")
    (here / "job.yaml").write_text(PROGRAM)


def contents(folder):
    return {
        str(p.relative_to(folder)): p.read_text("latin-1") for p in folder.rglob("*") if p.is_file()
    }


def test_the_best_files_replace_nothing(program, run, cli, here, monkeypatch):
    assert run(PROGRAM).code == 0
    wanted = {
        "in.txt": "1\n",
        "out.txt": "1\n",
        "note.txt": "1\nused\n",
        "note.txt.as-filled": "1\n",
    }
    for _ in range(2):
        assert "4 files" in words(cli("best", "out.h5", "--files", "best"))
        assert contents(here / "best") == {f"_._up/{name}": text for name, text in wanted.items()}
    (here / "best/_._up/in.txt").write_text("mine")
    (here / "best/_._up/out.txt").unlink()
    (here / "linked").mkdir()
    (here / "linked/_._up").symlink_to(here)
    before = contents(here)
    for folder in ("best", "linked", "in.txt"):
        answer = cli("best", "out.h5", "--files", folder)
        assert (answer.code, folder in answer.text, contents(here)) == (2, True, before)

    damaged = io.BytesIO()
    with zipfile.ZipFile(damaged, "w") as archive:
        archive.writestr("written/../../../in.txt", "")
    monkeypatch.setattr(_best_files, "kept_files_of", lambda *_: [damaged.getvalue()])
    assert "leads out of its folder" in cli("best", "out.h5", "--files", "new").text
    assert (contents(here), os.listdir("new")) == (before, [])  # noqa: PTH208


def test_a_run_under_way_without_a_history_shows_its_noted_point(cli, here):
    (here / "model.py").write_text("def f(x): return x[0]")
    job = "functions: {objective: 'model.py:f', parameters: {a: [1, 3]}}\nmethods: nm"
    (here / "job.yaml").write_text(job)
    key, output = RunKey("f", 1, "nm", 0), here / "out.h5"
    with Writer(output, read_job(here / "job.yaml")) as writer:
        writer.begin(provenance(1, 1, None))
        note = note_path(output, fingerprint(writer.stored.meanings, key))
        write_note(note, UnderWay(key, 1.5, np.array([1.5]), 7, 0))
        assert words(cli("best", "out.h5")).endswith("(under way) a = 1.5")


def test_a_run_under_way_shows_its_progress_and_files(program, cli, here, no_figures):
    key, output = RunKey("../up", 1, "auto", 0), here / "out.h5"
    outcomes = [Outcome(np.array([3.0]), ending=Ending.CRASH), Outcome(np.array([2.0]), 2.5)]
    with Writer(output, read_job(here / "job.yaml")) as writer:
        writer.begin(provenance(1, 1, None))
        journal = journal_path(output, history_id(writer.stored.meanings, key))
        write_journal(journal, key, [Entry(k, 60.0 * (k + 1), o) for k, o in enumerate(outcomes)])
        write_archive(archive_path(journal.with_suffix(""), outcomes[1].x), {"in": b"2"}, here, [])
        text = words(cli("status", "out.h5"))
        assert "../up 1 auto 0 2 1 2.5 18 min" in text
        assert "Time left: about 18 min" in text
        assert "a = 2 ../up: 1 file" in words(cli("best", "out.h5", "--files", "best"))
        assert "2.5 (auto, restart 0, under way)" in words(cli("report", "out.h5", "-o", "page"))
    assert contents(here / "best") == {"_._up/in": "2"}
    assert "time left" not in words(cli("status", "out.h5")).lower()
