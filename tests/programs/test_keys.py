"""Formats, markers, `stdin` and `success`."""

import argparse
import shutil
import subprocess
from pathlib import Path

import hypothesis
import pytest
import yaml
from helpers import need
from hypothesis import strategies
from one_function import Own, job_with, shell, write

from snm_hpc import load
from snm_hpc.programs._formats import Words, common_rounding, format_of, rounded, spelt
from snm_hpc.programs._templates import Template

FLOATS = strategies.floats(allow_nan=False, allow_infinity=False)
FORMATS = strategies.builds(
    "{}.{}{}".format, *map(strategies.sampled_from, ("+ -", "0139", "efgE"))
)


@hypothesis.given(FLOATS)
@hypothesis.example(1e-5)
@hypothesis.example(-1e-5)
@hypothesis.example(-1e22)
def test_yaml_and_argparse_take_the_default_spelling_as_the_same_number(value):
    parser = argparse.ArgumentParser()
    parser.add_argument("--shift", type=float)
    assert (
        yaml.safe_load(spelt(value)) == value == parser.parse_args(["--shift", spelt(value)]).shift
    )


@hypothesis.given(
    strategies.lists(strategies.floats(-1e30, 1e30), min_size=3, max_size=3).map(sorted),
    strategies.lists(FORMATS, min_size=1, max_size=3),
)
def test_a_rounded_value_is_exact_in_all_its_formats(points, formats):
    (low, value, high), rounding = points, common_rounding(map(format_of, formats))
    high = max(high, 0.0) if low <= 0 else 10 * high + 1  # so that the bounds hold such a value
    stored = rounded(value, rounding, low, high)
    assert low <= stored <= high
    assert {float(format(stored, each)) for each in formats} == {stored}


@pytest.mark.parametrize(
    ("text", "markers", "filled"),
    [
        ("{{0, 1.5}} {{a, b}} {{ a }} {{{a}}, 2}", None, "{{0, 1.5}} {{a, b}} 0.5 {0.5, 2}"),
        ("{{k: v}}{{a:>6.2f}}{{n:3d}}", None, "{{k: v}}  0.50  7"),
        ("{{a}} x << 2; <<a:<5>>>", ("<<", ">>"), "{{a}} x << 2; 0.5  >"),
        ("me@home, @a@", ("@", "@"), "me@home, 0.5"),
    ],
)
def test_what_is_a_field(text, markers, filled):
    assert Template(text, markers).filled({"a": 0.5, "n": 7}) == filled


def test_markers_and_mpiexec_in_a_command(here):
    write({"simulate": shell("")})
    job = job_with("markers: ['<<', '>>']", command="<<mpiexec>> ./simulate << a:>5.2f >> {{a}}")
    with Own(job, here) as own:
        words = own.program.words(own.values() | {"mpiexec": Words(["mpirun", "-n", "2"])})
    assert words == ["mpirun", "-n", "2", str(here / "simulate"), " 1.50", "{{a}}"]


def test_fortran_reads_from_fixed_columns_what_is_stored(cli, here):
    need(shutil.which("gfortran"), "gfortran is not installed")
    source = Path(__file__).with_name("fixed_width.f90")
    subprocess.run(["gfortran", source, "-o", "solver"], check=True)
    write({"deck": "{{k:10.3e}}{{s:10.4f}}\n", "simulate": shell(f"./solver | tee -a {here}/log")})
    parameters = "{k: {bounds: [1.00001e-5, 1], scale: log}, s: {bounds: [-9, 9]}}"
    job = job_with("stdin: deck", "files: solver", command="./simulate", parameters=parameters)
    assert cli("run", job).code == 0
    lines = Path("log").read_text().splitlines()
    read = [[float(word) for word in line.split()[1:]] for line in lines[::2]]
    assert load("job.h5").history("own", 2, "nm", 0).x.tolist() == read
    assert len(read) == 12


def test_a_value_that_outgrows_its_width_fails(here):
    write({"simulate": shell("echo $1")})
    job = job_with(command="./simulate {{a:5.2f}}", parameters="{a: {bounds: [0, null], x0: 1}}")
    with Own(job, here) as own:
        assert own.value(99.5) == 99.5
        assert "a = 100.00 takes 6 characters" in own.run(100).error


@pytest.mark.parametrize(
    ("text", "success", "cause"),
    [
        ("echo 1; exit 3", "exit_codes: [0, 3]", ""),
        ("echo 1; exit 4", "exit_codes: [0, 3]", "exited with code 4"),
        ("echo did not converge; echo 1", "forbids: not conv", "line 'did not converge'"),
        ("echo BAD >&2; yes | head -c 3000000 >&2; echo 1", "forbids: ^BAD$", "line 'BAD'"),
        ("echo good; yes aBAD | head -c 3000000; echo 1", "forbids: ^BAD, requires: good", ""),
        ("echo one; echo 1", "requires: [one, two]", "lacks 'two'"),
        ("printf 'B\\0A\\0D\\0' >log; echo 1", "forbids: BAD, file: log", "log has the line 'BAD'"),
        ("absent_solver", "", "code 127; it said: "),
        ("absent_solver; true", "", "absent_solver: not found"),
    ],
)
def test_success(here, text, success, cause):
    write({"simulate": shell(text)})
    with Own(job_with(f"success: {{{success}}}"), here) as own:
        ran = own.run()
    assert (ran.reading is None) == bool(cause)
    assert cause in ran.error.rpartition("\n")[2]


@pytest.mark.parametrize(
    ("field", "key", "words"),
    [
        ("{{a:5.3f}}", "retries: 0", "is too narrow: a = -2.000 takes 6"),
        ("{{a:10}}", "retries: 0", "is too narrow"),
        ("{{a:5d}}", "retries: 0", "add `integer: true`"),
        ("{{a:F10.3}}", "retries: 0", "none of Python's formats"),
        ("{{b:10.3e}}", "retries: 0", "names no parameter"),
        ("{{a}} {{c:.1f}}", "retries: 0", "can hold no value from 0.01 to 0.04"),
        ("{{a}}", "files: '*.none'", "matches no file"),
        ("{{a}}", "stdin: none", "stdin: there is no file"),
        ("{{a}}", "keep: ../x", "within the evaluation's own directory"),
        ("{{a}}", "markers: '<<'", "an opening and a closing one"),
        ("{{a}}", "success: {exit_codes: 300}", "from 0 to 255"),
        ("{{a}}", "links: model\n    templates: model/in", "list that under `files`"),
        ("{{a}}", "links: model\n    result: model/out", "which are only read"),
    ],
)
def test_plan_finds_it(cli, field, key, words):
    write({"simulate": shell(""), "model/in": ""})
    parameters = "{a: [-2, 2], c: [0.01, 0.04]}"
    answer = cli("plan", job_with(key, command=f"./simulate {field}", parameters=parameters))
    assert answer.code == 2
    assert words in answer.text
