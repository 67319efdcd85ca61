"""`snm-hpc check`."""

import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from helpers import wait_until
from one_function import job_with, shell, write


@pytest.fixture(autouse=True)
def own_tmpdir(here, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(here))


def test_it_shows_the_way_from_the_point_to_the_cost(cli, here):
    write({"in.txt": "title\na {{a:6.2f}}\n"})
    write({"simulate": shell(f"echo >>{here}/calls; echo chi2 = 3.5 | tee out; echo load 260")})
    keys = "templates: in.txt", "result: out", "outputs: {load: {pattern: 'load (.*)'}}"
    job = job_with(*keys, "constraints: [a <= 1.2, load <= 250]")
    job.write_text(job.read_text().replace("nm", "auto"))
    code, text = cli("check", job)
    assert code == 0
    assert float(re.search(r"in.txt:2: a   (\S+)", text)[1]) <= 1.2
    for words in "out: chi2 = 3.5", "load <= 250 is broken by 10", "the same", "12 evaluations":
        assert words in text
    assert Path(re.search(r"directory +(\S+)", text)[1], "out").read_text() == "chi2 = 3.5\n"
    assert Path("calls").read_text() == "\n\n"
    assert "breaks a <= 1.2, so it is not run" in cli("check", job, "--at", "a=1.9").text


def test_measured_and_simulated_stand_side_by_side_after_one_run(cli, here):
    write({"m.csv": "t,y\n1,10\n2,20\n"})
    write({"simulate": shell(f"echo >>{here}/calls; printf 't y\\n0 0\\n4 %s\\n' $1")})
    pair = "{measured: {file: m.csv, x: t, y: y}, simulated: {x: t, y: y}}"
    code, text = cli("check", job_with(f"observations: [{pair}]"), "--once", "--at", "a=2")
    assert code == 0
    assert "2 of 2 measurements matched" in text
    assert re.search(r"y at t 2 +20 +1 +-19\n", text)
    assert Path("calls").read_text() == "\n"


def test_a_python_objective_that_differs_is_called_noisy(cli):
    write({"m.py": "import random\ndef f(x): return len(b'x' * 400_000_000) * random.random()"})
    write({"job.yaml": "functions: {objective: 'm.py:f', bounds: [0, 1], dimensions: 2}\n"})
    with Path("job.yaml").open("a") as job:
        job.write("methods: {nm: {budget: {evaluations: 9}}}")
    code, text = cli("check", "job.yaml")
    assert code == 0
    assert "`noisy: true`" in " ".join(text.split())
    assert 400 < int(re.search(r"peak memory +(\d+) MB", text)[1]) < 800


def test_a_failure_shows_both_streams_and_leaves_no_process(cli, here):
    write(
        {"simulate": shell(f"echo a b; echo c d >&2; setsid sleep 99 & echo $! >{here}/pid; wait")}
    )
    code, text = cli("check", job_with("timeout: 0.5"))
    assert code == 1
    assert re.search(r"stdout +a b\n +stderr +c d\n +FAILED +no result within the timeout", text)
    assert not psutil.pid_exists(int(Path("pid").read_text()))


def test_no_process_outlives_ctrl_c(here, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(here))
    write({"pid": "", "simulate": shell(f"setsid sleep 99 & echo $! >{here}/pid; wait")})
    with subprocess.Popen(
        [sys.executable, "-m", "snm_hpc", "check", job_with()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a batch may ignore it
    ) as check:
        pid = int(wait_until(Path("pid").read_text))
        check.send_signal(signal.SIGINT)
    assert check.returncode == 75
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize(
    ("word", "cure"), [("a=3", "outside its bounds"), ("A=1", "did you mean 'a'"), ("a", "a=0.5")]
)
def test_a_bad_point_is_refused(cli, word, cure):
    write({"simulate": shell("echo $1")})
    answer = cli("check", job_with(), "--at", word)
    assert answer.code == 2
    assert cure in answer.text
