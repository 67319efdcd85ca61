"""`result`, `returns` and `outputs` of a command, and what a job may not say."""

import re

import pytest

from snm_hpc._errors import InputError
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._meaning import function_fingerprint, meanings_of
from snm_hpc.programs import _output
from snm_hpc.programs._output import KEPT_BYTES, Output
from snm_hpc.programs._reading import Unreadable

RESIDUALS = "returns: residuals"
EACH = RESIDUALS + "\nresult: {pattern: 'r = ([\\d.]+)'}"


def test_the_line_that_was_read_is_known(reading):
    assert reading("")[1]("f = 2\n  pages = 2.1 MB.\n\n")[::3] == (2.1, "pages = 2.1 MB.")
    with pytest.raises(Unreadable, match="output gives nan, in the line 'f = NaN'"):
        reading("")[1]("f = 2\nf = NaN\n")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        (RESIDUALS, "1.5 2\n3e0\n"),
        (RESIDUALS, "Residuals:\n 0.15D+01\n 2.0\n 3.0\nDone.\n"),
        (RESIDUALS, "# 3 residuals\n1.5,2.0,3.0\n"),
        (RESIDUALS, "[1.5, 2, 3]"),
        (RESIDUALS, "[1] 1.5 2.0\n[3] 3.0\n"),
        (RESIDUALS, "r( 1) = 1.5\nr( 2) = 2\nr(10) = 3\n"),
        (EACH, "step 7\nr = 1.5\nr = 2\nCPU 0.5\nr = 3\n"),
        (RESIDUALS + "\nresult: {pattern: 'r:(.*)'}", "step 7\nr: 1.5+2.0 3\n"),
    ],
)
def test_a_result_may_hold_all_residuals(reading, keys, text):
    found = reading(keys)[1](text)
    assert (found.value, found.residuals.tolist()) == (15.25, [1.5, 2, 3])


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        (RESIDUALS, "step 7\n1.5\n2\n", "'step 7'.*pattern"),
        (RESIDUALS, "1.5\n2\nchi2 = 6.25\n", "'chi2 = 6.25'.*pattern"),
        (RESIDUALS, "1.5\n******\n2\n", "too wide"),
        (RESIDUALS, "1.5 NaN 2\n", "not finite"),
        (RESIDUALS, "1,5\n2,5\n", "comma"),
        (RESIDUALS, "1e200\n", "too large"),
        (RESIDUALS, "Done\n", "no number"),
        (EACH, "r = 1\nr = -2\nr = 3\n", "'r = -2'"),
        (EACH, "r = 1\nr = NaN\nr = 3\n", "'r = NaN'"),
    ],
)
def test_residuals_in_doubt_fail(reading, keys, text, message):
    with pytest.raises(Unreadable, match=message):
        reading(keys)[1](text)


def test_outputs_are_read_from_files_and_from_long_output(reading):
    keys = "outputs:\n  stress: {pattern: 'stress = (\\S+)'}\n  mass: mass.txt"
    _, read = reading(keys, {"mass.txt": "12.5 kg m-3"})
    found = read("stress = 250\n" + "step 9\n" * 500_000 + "f = 3")
    assert (found.value, found.outputs.tolist()) == (3, [12.5, 250])
    with pytest.raises(Unreadable, match=r"^for stress, the program's output .*'stress = \*+'"):
        read("stress = 250\nstress = *****\nf = 3")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_endless_output_takes_bounded_memory_and_loses_no_match(encoding):
    pattern = re.compile(r"f = ([\d.]+)")
    output, piece = Output(pattern), ("." * 60 + "step 9\n").encode(encoding) * 1000
    output.add("f = 1\nf = 25\n".encode(encoding))
    for _ in range(6 * KEPT_BYTES // len(piece)):
        output.add(piece)
        assert len(output._end) <= 2 * KEPT_BYTES
    assert (output.found(pattern).value, output.found().value) == (25, 9)
    for text in ["f = NaN\n".encode(encoding), *[piece] * 40]:
        output.add(text)
    with pytest.raises(Unreadable, match="f = NaN"):
        output.found(pattern)


def test_output_past_the_limit_of_a_table_fails(reading, monkeypatch):
    monkeypatch.setattr(_output, "MOST_BYTES", 3 * KEPT_BYTES)
    with pytest.raises(Unreadable, match="the limit"):
        reading(RESIDUALS)[1]("1.5\n" * KEPT_BYTES)


def observing(measured="", simulated="", more=""):
    return (
        f"observations:\n- measured: {{file: m.csv, y: y, {measured}}}\n"
        f"  simulated: {{{simulated}}}\n  {more}"
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (observing("sigma: 0"), r"job.yaml:7: functions\[0\].observations\[0\].measured.sigma.* 0"),
        (observing("sigma: -2%"), "above 0"),
        (observing("x: 0"), "numbered from 1"),
        (observing("colum: 2"), "unknown key"),
        (observing("x: y").replace("y: y", "y: Y"), "one column for both"),
        (observing().replace("y: y,", ""), "add `y: ...`"),
        (observing().replace("y: y", "y: 2"), "needs its own `y`"),
        (observing().replace("m.csv", "absent.csv"), "there is no file .*absent.csv"),
        (observing("", "sigma: 1"), "unknown key"),
        (observing("", "last: true"), "needs `after`"),
        (observing("", "after: '('"), "no regular expression"),
        (observing("", "file: ../out.csv"), "own directory"),
        (observing("", "series: id"), "under `measured` too"),
        (observing("", "start: 2024-01-01"), "time_unit"),
        (observing("", "start: 01/02/2024, time_unit: d"), "must be a date like"),
        (observing(more="transform: ln"), "log"),
        (observing(more="weight: 0"), "above 0"),
        (observing() + "\nresult: out.txt", "give the result"),
        (observing() + "\nreturns: value", "give residuals"),
        ("outputs: [stress]", "says where each is read"),
        ("outputs: {stress: }", "needs a `pattern`"),
        ("outputs: {stress: /out.txt}", "own directory"),
    ],
)
def test_a_fault_in_the_job_names_its_key(reading, keys, message):
    with pytest.raises(InputError, match=message):
        reading(keys, {"m.csv": "t,y\n1,2\n"})


def test_measurements_are_part_of_what_a_function_is(reading, here):
    def fingerprint(text):
        reading(observing(), {"m.csv": text})
        return function_fingerprint(meanings_of(read_job(here / "job.yaml")), "own")

    assert fingerprint("y\n2\n") == fingerprint("y\n2\n") != fingerprint("y\n3\n")
