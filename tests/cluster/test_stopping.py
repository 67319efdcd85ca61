"""Signals, checkpoints, kills and a full disk, with real processes."""

import os
import signal
import subprocess

import pytest
import soak
from helpers import contents, need, wait_until
from launching import SNM_HPC, mpirun

from snm_hpc import load

RUN = [*SNM_HPC, "run", "job.yaml", "-o", "out.h5"]
OFTEN = ["--checkpoint-seconds", "0.05"]
JOB = """
functions: rosenbrock
dimensions: 200
methods:
  nm: {budget: {evaluations: 3e6}}
  snm: {budget: {evaluations: 2e7}}
  asnm: {budget: {evaluations: 2e7}}
"""
ENDLESS = (
    "functions: sphere\ndimensions: 9\nrestarts: 3\nmethods: {snm: {budget: {cpu_seconds: 1e4}}}"
)


def checkpoints(here):
    return list(here.glob("out.h5.work/*.checkpoint"))


def test_runs_stopped_midway_end_as_undisturbed_ones(start, run, cli, here):
    (here / "job.yaml").write_text(JOB)
    with start(*mpirun(3), *RUN, *OFTEN) as launch:
        wait_until(lambda: len(checkpoints(here)) == 3)
        launch.process.send_signal(signal.SIGUSR1)
        assert launch.wait() == 75
        assert "Stopped by SIGUSR1" in launch.output
    assert "Runs with a checkpoint: 3" in cli("status", "out.h5").text
    checkpoints(here)[0].write_bytes(checkpoints(here)[0].read_bytes()[:-200])
    with pytest.warns(UserWarning, match="checkpoint of rosenbrock n=200 .* is damaged") as caught:
        assert run(JOB).code == 0
    assert len(caught) == 1
    assert [path.suffix for path in (here / "out.h5.work").iterdir()] == [".damaged"]
    assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert contents("out.h5") == contents("calm.h5")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_slow_outside_program_is_cut_short_and_no_evaluation_is_repeated(
    start, run, here, number
):
    (here / "model.py").write_text("""
import pathlib, subprocess
def loss(x):
    calls = pathlib.Path("calls")
    with calls.open("a") as file: file.write(".")
    subprocess.run(["sleep", "1000" if len(calls.read_text()) == 8 else "0"], check=True)
    return x @ x
""")
    job = """
functions: {objective: "model.py:loss", bounds: [-1, 1]}
dimensions: 3
methods: {asnm: {budget: {evaluations: 20, wall_seconds: 500}}}
"""
    (here / "job.yaml").write_text(job)
    (here / "calls").touch()
    with start(*RUN) as launch:
        wait_until(lambda: len((here / "calls").read_text()) == 8)
        launch.process.send_signal(number)
        assert launch.wait(60) == 75
    assert len(load("out.h5")) == 0
    assert run(job).code == 0
    assert len((here / "calls").read_text()) == 21  # the one that was cut short, and 20


def test_wall_seconds_end_a_run_that_only_waits(run, here):
    (here / "model.py").write_text("import os\ndef loss(x): return os.system('sleep 0.05') + x[0]")
    job = "functions: {objective: 'model.py:loss', bounds: [0, 1]}\ndimensions: 1\n"
    assert run(job + "methods: {snm: {budget: {wall_seconds: 0.3}}}").code == 0
    runs = load("out.h5").runs
    assert runs["status"][0] == "max_wall_seconds"
    assert runs["evaluations"][0] <= 6


@pytest.mark.parametrize("rank", [0, 2])
def test_readers_a_second_writer_and_a_signal_to_one_rank(start, cli, here, rank):
    (here / "job.yaml").write_text(ENDLESS)
    with start(*mpirun(3), *RUN, *OFTEN) as launch:
        wait_until(lambda: len(checkpoints(here)) == 3)
        status = cli("status", "out.h5").text
        assert "0 runs done, 0 failed, 3 remaining" in status
        assert "Running now" in status
        assert cli("report", "out.h5", "-o", "page").code == 0
        second = cli("run", "job.yaml", "-o", "out.h5")
        assert second.code == 2
        assert "another snm-hpc run" in second.text
        os.kill(launch.ranks()[rank], signal.SIGUSR1)
        assert launch.wait(60) == 75


@pytest.mark.parametrize("campaign", ["checkpoints", "histories"])
def test_kills_lose_nothing(network, here, campaign):
    assert soak.soak(network, here, 3, 1, campaign).kills.total() == 3


def test_a_full_disk_stops_the_launch_and_harms_nothing(finish, cli, here):
    mount = "mount -t tmpfs -o size=1m small disk"
    (here / "disk").mkdir()
    can_mount = subprocess.run(f"unshare -m {mount}", shell=True, capture_output=True)
    need(can_mount.returncode == 0, "mounting a small disk needs root")
    job = "functions: sphere\ndimensions: 1000\nmethods: {snm: {budget: {evaluations: 9}}}\n"
    for name, restarts in ("few", 5), ("many", 400):
        (here / f"{name}.yaml").write_text(f"{job}restarts: {restarts}")
    launcher = " ".join(mpirun(2))
    script = f"""{mount}; snm-hpc run few.yaml -o disk/out.h5
        {launcher} snm-hpc run many.yaml -o disk/out.h5; code=$?; cp -r disk/* .; exit $code"""
    answer = finish("unshare", "-m", "sh", "-c", script)
    assert answer.code == 75
    assert "No space left on device" in answer.text
    assert "Traceback" not in answer.text
    assert len(load("out.h5")) >= 5
    assert cli("run", "many.yaml", "-o", "out.h5").code == 0
    assert len(contents("out.h5")) == 400
