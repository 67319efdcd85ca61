"""Users' code that crashes, exits, hangs and leaks."""

import mmap
import os
import signal
import sys
import time

import fragile
import psutil
import pytest
from helpers import contents, need, wait_until
from launching import OPEN_MPI, OPEN_MPI_ENV, SNM_HPC, mpirun

from snm_hpc import load
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.search._vitals import new_vitals, vitals_bytes

RUN = [*SNM_HPC, "run", "job.yaml", "-o", "out.h5"]
OWN = "functions: {objective: 'model.py:loss', bounds: [[-1, 1], [-1, 1]], %s}\n"
AUTO = "methods: {auto: {budget: {evaluations: 40}}}\n"


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("launcher", [[], mpirun(3)], ids=["alone", "three ranks"])
def test_each_fault_costs_at_most_its_run(finish, here, launcher):
    fragile.build(here)
    (here / "job.yaml").write_text(fragile.every_fault(cores=1))
    answer = finish(*launcher, *RUN)
    assert answer.code == 1, answer.text
    fragile.check_every_fault("out.h5")
    kept = sorted(here.glob("out.h5.failures/program-segfault-*"))
    assert 1 <= len(kept) <= 3
    assert str(kept[0]) in answer.text
    assert (kept[0] / "snm-hpc.stderr").read_text() == "step 1\n"
    assert (kept[0] / "in.txt").read_text().startswith(("a=48", "a=49", "a=500"))


@pytest.mark.parametrize("more", ["", "history: true"])
def test_wall_seconds_end_a_hang_in_c_with_the_best_point(run, here, more):
    fragile.build(here)
    job = f"functions: {fragile.library('hang', more)}\n"
    assert run(job + "methods: {auto: {budget: {wall_seconds: 1}}}").code == 0
    results = load("out.h5")
    assert results.runs["status"].tolist() == ["max_wall_seconds"]
    assert results.runs["f_best"][0] == fragile.value(
        results.best_point("library-hang", 2, "auto", 0)
    )


def test_a_run_whose_first_evaluation_hangs_fails_and_its_program_ends(run, here):
    (here / "model.py").write_text(
        "import os\ndef loss(x): os.system('echo $$ >pid; exec setsid sleep 999')"
    )
    assert run(OWN % "" + "methods: {nm: {budget: {wall_seconds: 0.5}}}").code == 1
    assert "no evaluation ended within wall_seconds" in load("out.h5").runs["error"][0]
    assert not is_running(int((here / "pid").read_text()))


def test_a_leak_does_not_outlive_its_run(run, here):
    (here / "model.py").write_text(
        "kept = []\ndef loss(x):\n kept.append(b'x' * 4_000_000)\n return -len(kept)"
    )
    assert run(OWN % "" + AUTO + "restarts: 3").code == 0
    assert load("out.h5").runs["f_best"].tolist() == [-40] * 3


def test_a_crash_in_a_compiled_objective_or_in_a_solver_names_the_point(run, here):
    (here / "model.py").write_text("""
import ctypes, numba, os
abort = ctypes.CFUNCTYPE(None)(("abort", ctypes.CDLL(None)))
@numba.njit
def loss(x):
    if x[0] == 0.75:
        abort()
    return x[0]
def walk(fun, x0, bounds, seed): fun([0.25, 0]), fun([0.75, 0.5])
def leave(fun, x0, bounds, seed): fun([0.5, 0]), os._exit(0)
""")
    assert run(OWN % "" + "methods: ['model.py:leave', 'model.py:walk', nm]").code == 1
    runs = load("out.h5").runs
    assert runs["f_best"].tolist() == [0.5, 0.25, -1]
    assert "after evaluating x = [0.5, 0.0]\nthe solver exited with code 0" in runs["error"][0]
    assert "at x = [0.75, 0.5]\nthe objective was killed by SIGABRT" in runs["error"][1]


def test_a_crash_on_import_is_bad_input(run, here):
    (here / "model.py").write_text("import os\nos._exit(0)")
    answer = run(OWN % "" + AUTO)
    assert answer.code == 2
    assert "importing model.py:loss failed: the process exited with code 0" in answer.text


def test_exit_handlers_run_and_open_files_are_written(run, here):
    (here / "model.py").write_text("""
import atexit
log = open("log", "a")
atexit.register(lambda: log.write("!"))
def loss(x): return log.write(".")
""")
    assert run(OWN % "" + AUTO).code == 0
    assert (here / "log").read_text() == "." * 40 + "!"


@pytest.mark.parametrize("more", ["", "timeout: 900"])
def test_no_process_outlives_a_killed_rank(start, here, more):
    (here / "model.py").write_text(
        "import os\ndef loss(x): os.system('(setsid sleep 999 & echo $! >pid); sleep 999')"
    )
    (here / "job.yaml").write_text(OWN % more + AUTO)
    (here / "tmp").mkdir()
    with start(*RUN, env={"TMPDIR": str(here / "tmp")}) as launch:
        stray = int(wait_until(lambda: (here / "pid").exists() and (here / "pid").read_text()))
        family = [child.pid for child in psutil.Process(launch.process.pid).children(True)]
        assert stray in family
        launch.process.kill()
        wait_until(lambda: not any(map(is_running, family)), seconds=20)
    assert not list((here / "tmp").iterdir())


@pytest.mark.parametrize("more", ["", "history: true"])
def test_a_value_that_returns_after_a_stop_signal_is_dropped(start, run, cli, here, more):
    (here / "model.py").write_text("""
import os, subprocess
calls = []
def loss(x):
    calls.append(x)
    try:
        if len(calls) == 9 and not os.path.exists("hit"):
            subprocess.run("touch hit; exec sleep 999", shell=True, check=True)
    except:
        return 1e30
    return (x - 0.3) @ (x - 0.3)
""")
    job = OWN % more + "methods: {nm: {budget: {evaluations: 40}}}"
    (here / "job.yaml").write_text(job)
    with start(*RUN) as launch:
        wait_until((here / "hit").exists)
        rank = psutil.Process(launch.process.pid)
        for pid in [process.pid for process in (rank, *rank.children(recursive=True))]:
            if is_running(pid):
                os.kill(pid, signal.SIGUSR1)
        assert launch.wait(60) == 75
    assert run(job).code == cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert contents("out.h5") == contents("calm.h5")


def test_a_stop_reaches_a_search_through_the_vitals_of_any_other():
    memory = mmap.mmap(-1, vitals_bytes(50))
    new_vitals(1, Budget(1), memory).entry.is_cancelled = True  # as a runner has them from its fork
    assert new_vitals(50, Budget(9000), memory).entry.is_cancelled


def test_a_stop_does_not_wait_for_a_hang_in_c(start, here):
    fragile.build(here)
    job = (
        f"functions: {fragile.library('hang')}\nmethods: {{auto: {{budget: {{evaluations: 1e9}}}}}}"
    )
    (here / "job.yaml").write_text(job)
    with start(*RUN) as launch:
        wait_until((here / "out.h5").exists)
        time.sleep(0.5)
        launch.process.send_signal(signal.SIGTERM)
        assert launch.wait(60) == 75
    assert len(load("out.h5")) == 0


@pytest.mark.parametrize(
    ("launcher", "env"),
    [(mpirun(2), {}), ([*OPEN_MPI, "-n", 2], OPEN_MPI_ENV)],
    ids=["mpich", "ompi"],
)
def test_an_objective_may_start_a_program_that_is_linked_with_mpi(finish, here, launcher, env):
    need(not env or os.path.exists("/usr/bin/mpirun.openmpi"), "Open MPI is not installed")  # noqa: PTH110
    (here / "size.py").write_text("from mpi4py import MPI\nprint(MPI.COMM_WORLD.size)")
    command = f"['{sys.executable}', size.py, '{{{{a}}}}']"
    (here / "job.yaml").write_text(
        f"functions: {{command: {command}, parameters: {{a: [0, 1]}}, timeout: 100}}\n"
        "restarts: 2\nmethods: {nm: {budget: {evaluations: 1}}}"
    )
    answer = finish(*launcher, *RUN, env=env)
    assert load("out.h5").runs["f_best"].tolist() == [1, 1], answer.text
