"""No evaluation is paid for twice, and a run that cannot get anywhere stops."""

import json
import re

import numpy as np
import pytest

from snm_hpc import load

BOWL = 'printf "%.17g\\n", ($1 - 0.93) ^ 2 + log($2 / 3) ^ 2 + ($3 - 0.5) ^ 2'
PARAMETERS = {"a": "[0, 1]", "k": "{bounds: [0.1, 10], scale: log}", "c": "[0, 1]"}


def job(*keys, method="auto", evaluations=40, **parameters):
    listed = ", ".join(f"{k}: {v}" for k, v in (PARAMETERS | parameters).items() if v)
    lines = ["command: ./simulate", "templates: in.txt", f"parameters: {{{listed}}}", *keys]
    methods = f"methods: {{m: {{solver: {method}, budget: {{evaluations: {evaluations}}}}}}}"
    return "functions:\n  - name: own\n" + "".join(f"    {line}\n" for line in lines) + methods


@pytest.fixture
def program(here):
    """Writes an awk program. Returns what takes the points of the calls since it was last asked."""

    def write(awk=f"{{ {BOWL} }}"):
        (here / "in.txt").write_text("{{a}} {{k}} {{c}}\n")
        (here / "simulate").write_text(
            f"#!/bin/sh\ncat in.txt >>{here}/calls\nawk '{awk}' in.txt\n"
        )
        (here / "simulate").chmod(0o755)
        return calls

    def calls():
        lines = (here / "calls").read_text().splitlines()
        (here / "calls").write_text("")
        return [tuple(map(float, line.split())) for line in lines]

    return write


def test_a_point_that_is_asked_for_again_is_answered_from_the_history(run, program):
    calls = program('{ printf "%.17g\\n", $1 + $2 + $3 }')  # nm clips many points to one corner
    assert run(job(method="nm", evaluations=200)).code == 0
    made, results = calls(), load("out.h5")
    assert len(made) == len(set(made)) == results.runs["evaluations"][0]
    assert results.best_point("own", 3, "m", 0).tolist() == [0, 0.1, 0]


@pytest.mark.parametrize(
    ("awk", "most", "words"),
    [
        ('{ print "no licence for", $1 >"/dev/stderr"; exit 1 }', 35, "no licence for"),
        ("{ exit 127 }", 5, "exited with code 127"),
        ('{ print $1; print "pages = 2.113 MB" }', 20, "no parameter moves.*pages = 2.113 MB"),
    ],
)
def test_a_futile_run_stops_with_its_cause(run, program, awk, most, words):
    calls = program(awk)
    answer = run(job(evaluations=900))
    assert answer.code == 1
    assert re.search(words, load("out.h5").runs["error"][0], re.S)
    assert len(calls()) <= most


@pytest.mark.parametrize("method", ["auto", "auto, workers: 3", "scipy-cobyqa"])
def test_a_box_in_which_nine_points_in_ten_crash_is_solved(run, program, method):
    program(f"$1 < 0.9 {{ exit 1 }} {{ {BOWL} }}")
    assert run(job(method=method, evaluations=250, a="{bounds: [0, 1], x0: 0.1}")).code == 0
    assert load("out.h5").runs["f_best"][0] < 1e-3


def test_a_start_on_a_plateau_is_no_reason_to_stop(run, program):
    program(f"$1 < 0.7 {{ print 99; exit }} {{ {BOWL} }}")
    assert run(job(evaluations=150, a="{bounds: [0, 1], x0: 0.1}")).code == 0
    assert load("out.h5").runs["f_best"][0] < 1e-3


@pytest.fixture
def first(cli, here, program):
    """The points of first.h5, and what takes later calls."""
    calls = program()
    (here / "first.yaml").write_text(job(a="[0, 0.8]"))
    assert cli("run", "first.yaml").code == 0
    return calls(), calls


def test_reuse_after_a_change_of_method_scale_and_bounds(run, cli, first):
    earlier, calls = first
    assert (
        "40 earlier evaluations" in run(job("reuse: first.h5", a="[0, 0.8]", evaluations=10)).text
    )
    again = calls()
    assert len(again) == 10
    assert not set(again) & set(earlier)

    wider = job("reuse: [first.h5, out.h5]", method="nm", evaluations=1, k="[0.1, 10]")
    assert run(wider, "-o", "wider.h5").code == 0
    assert len(calls()) == 1
    assert load("wider.h5").runs["f_best"][0] <= load("out.h5").runs["f_best"][0]


def test_reuse_takes_only_points_at_the_value_of_a_parameter_that_is_now_a_constant(run, first):
    earlier, calls = first
    c = earlier[0][2]
    answer = run(job("reuse: first.h5", f"params: {{c: {c!r}}}", c=None, evaluations=5))
    assert f"{sum(point[2] == c for point in earlier)} earlier evaluations" in answer.text
    assert not set(calls()) & set(earlier)


def test_reuse_is_refused_for_other_inputs(run, here, first):
    (here / "in.txt").write_text("{{a}} {{k}} {{c}} 7\n")
    answer = run(job("reuse: first.h5"))
    assert answer.code == 2
    assert "the file in.txt was edited" in " ".join(answer.text.split())
    assert first[1]() == []


def test_reuse_of_a_table(run, cli, here, program):
    calls = program()
    (here / "by-hand.csv").write_text("A;k;c;value\n0,93;3;0,5;0\n2;3;0,5;-1\n0,1;1;1;\n")
    assert run(job("reuse: by-hand.csv", evaluations=6)).code == 0
    made = np.array(calls())
    assert len(made) == 6
    assert 0 < np.abs(made[0] - [0.93, 3, 0.5]).max() < 1  # it starts there, without running it
    (best,) = json.loads(cli("best", "out.h5", "--json").text)
    assert (best["value"], best["x"]) == (0, {"a": 0.93, "k": 3, "c": 0.5})
    (here / "by-hand.csv").write_text("a,c,value\n1,1,1\n")
    (here / "job.yaml").write_text(job("reuse: by-hand.csv"))
    assert cli("plan", "job.yaml").code == 2


def test_a_long_run_shows_how_far_it_is(run, program, monkeypatch):
    monkeypatch.setattr("snm_hpc.cluster._progress_bar._LOG_SECONDS", 0.2)
    program(f'{{ system("sleep 0.1"); {BOWL} }}')
    text = " ".join(run(job(evaluations=25)).text.split())
    assert re.search(
        r"0/1 runs, now \d+ evaluations \(0 failed\), best [\d.]+, about .* left", text
    )
