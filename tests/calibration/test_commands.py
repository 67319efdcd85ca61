"""Outside programs: what they get, how their result is read, and what `plan` finds."""

import json
import re

import pytest
from helpers import ROOT

from snm_hpc import load
from snm_hpc.programs._output import KEPT_BYTES

JOB = """
functions:
  - name: own
    command: ./simulate {{a}}
    parameters: {a: {bounds: [1, 2]}}
methods: {nm: {budget: {evaluations: 12}}}
"""


def with_keys(*lines):
    return JOB.replace(
        "    parameters", "".join(f"    {line}\n" for line in lines) + "    parameters"
    )


@pytest.fixture
def script(here):
    def write(text):
        (here / "simulate").write_text(f"#!/bin/sh\n{text}\n")
        (here / "simulate").chmod(0o755)

    write("echo $1")
    return write


def test_values_arrive_whole_and_no_shell_reads_them(run, here, script):
    script(f'printf "%s\\n" "$@" "$(cat deck/in.txt)" >>{here}/got; echo $1')
    (here / "deck").mkdir()
    (here / "deck/in.txt").write_bytes(b"\xe9 {{ a }} {{note}}")
    job = with_keys("templates: deck/in.txt", "params: {note: '$(touch hit); x'}")
    assert run(job.replace("{{a}}", "{{a}} {{note}}")).code == 0
    history = load("out.h5").history("own", 1, "nm", 0)
    first = repr(float(history.x[0, 0])).encode()
    note = b"$(touch hit); x"
    assert (here / "got").read_bytes().splitlines()[:3] == [
        first,
        note,
        b"\xe9 %s %s" % (first, note),
    ]
    assert (history.value == history.x[:, 0]).all()
    assert not list(here.rglob("hit"))


def test_a_failure_now_and_then_is_retried_or_skipped_and_counted(cli, here, script):
    script(f"echo >>{here}/calls; [ $(($(wc -l <{here}/calls) % 5)) != 0 ] && echo $1")
    found = {}
    for name, key in {
        "retry": "retries: 1",
        "skip": "retries: 0",
        "stop": "on_failure: stop",
    }.items():
        (here / "calls").write_text("")
        (here / f"{name}.yaml").write_text(with_keys(key))
        code, runs = cli("run", f"{name}.yaml").code, load(f"{name}.h5").runs
        found[name] = code, *(runs[c][0] for c in ("evaluations", "failed_evaluations", "retries"))
    assert found == {"retry": (0, 12, 0, 2), "skip": (0, 12, 2, 0), "stop": (1, 5, 1, 0)}
    assert "2 evaluations failed" in cli("status", "skip.h5").text


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("echo 1; exit 3", "retries: 0", "the program exited with code 3"),
        ("echo step 1: NaN", "retries: 0", "the program's output gives nan"),
        ("echo none", "retries: 0", "holds no number"),
        ("echo 1", "result: out.txt", "out.txt cannot be read"),
        ("echo 'f = ****'", "result: {pattern: 'f = (.*)'}", "'****' where the pattern expects"),
        ("yes", "timeout: 0.1", "no result within the timeout of 0.1 s"),
    ],
)
def test_a_run_in_which_every_evaluation_fails(run, here, script, text, key, words):
    script(text)
    answer = run(with_keys(key))
    assert answer.code == 1
    assert words in load("out.h5").runs["error"][0]
    kept = sorted(here.glob("out.h5.failures/*"))
    assert len(kept) == 3
    assert str(kept[0]) in load("out.h5").runs["error"][0]
    assert (kept[0] / "snm-hpc.stdout").stat().st_size <= KEPT_BYTES


def test_a_program_cannot_harm_a_small_input_or_leave_a_process_to_wait_for(run, here, script):
    script("cat data; echo 9 >data; sleep 999 &")
    (here / "data").write_text("4")
    assert run(with_keys("files: data").replace("12", "2")).code == 0
    assert load("out.h5").history("own", 1, "nm", 0).value.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (
            JOB.replace("./simulate", "./absent"),
            "job.yaml:4: functions[0].command: there is no program",
        ),
        (JOB.replace("./simulate", "absent"), "or on the PATH"),
        (JOB.replace("./simulate", "./in.txt"), "is not executable"),
        (JOB.replace("{{a}}", "{{A}}"), "{{A}} names no parameter; did you mean 'a'?"),
        (JOB.replace("{{a}}", "{{a}} >out"), "no shell runs it"),
        (JOB.replace("./simulate {{a}}", "[./simulate, {{a}}]"), "quotes"),
        (with_keys("templates: in.txt"), "{{b}} in in.txt, line 2, names no parameter"),
        (with_keys("files: mesh.dat"), "job.yaml:5: functions[0].files: there is no file"),
        (with_keys("result: {pattern: '(x'}"), "no regular expression"),
        (with_keys("result: ../out"), "within the evaluation's own directory"),
        (with_keys("result: in.txt", "files: in.txt"), "which are inputs"),
        (with_keys("objective: 'a.py:b'"), "keep one"),
        (with_keys("bounds: [0, 1]"), "`parameters` says that"),
        (JOB.replace("[1, 2]", "[0, 2], scale: log"), "parameters.a.bounds: a log scale needs"),
        (JOB.replace("[1, 2]", "[1, 2.5], integer: true"), "whole numbers"),
        (JOB.replace("[1, 2]", "[1, 2], x0: 3"), "parameters.a.x0: 3 is outside"),
        (JOB.replace("{budget", "{cores: 2, budget"), "nm evaluates one point at a time"),
    ],
)
def test_plan_finds_it(cli, here, script, job, words):
    (here / "in.txt").write_text("{{a}}\n{{b}}")
    (here / "job.yaml").write_text(job)
    answer = cli("plan", "job.yaml")
    assert answer.code == 2
    assert words in answer.text


def test_the_manuals_example_finds_the_parameters_of_its_data(cli):
    assert cli("run", ROOT / "jobs/reactor/reactor.yaml").code == 0
    (best,) = json.loads(cli("best", "reactor.h5", "--json").text)
    assert best.keys() == {"function", "n", "method", "restart", "value", "x", "standard_errors"}
    assert best["x"] == pytest.approx({"rate": 3e-3, "activation": 9000, "tanks": 4}, rel=0.02)
    assert re.search(r"tanks      = 4\s", cli("best", "reactor.h5").text)
