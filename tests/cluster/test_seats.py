"""One run on several ranks and nodes, and evaluations with cores of their own, without SLURM."""

import json
import os
import shutil
import signal
import subprocess
from collections import Counter

import psutil
import pytest
import where
from helpers import ROOT, contents, need, wait_until
from launching import BIN, OPEN_MPI_ENV, SNM_HPC, on_nodes

from snm_hpc import load

RUN = [*SNM_HPC, "run", "job.yaml", "-o", "out.h5"]
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
MODEL = """
import os, pathlib, time
def loss(x):
    with open("calls", "a") as calls:
        print(os.environ.get("SLURMD_NODENAME"), os.getpid(), *x, file=calls)
    if os.path.exists("hold") and len(pathlib.Path("calls").read_text().splitlines()) > 20:
        pathlib.Path(f"held-{os.getpid()}").touch()
        time.sleep(1000)
    time.sleep(0.02 * (x[0] * 1e6 % 1))
    if x[1] > 0.7:
        os._exit(3)
    return (x - 0.3) @ (x - 0.3)
"""
WIDE = """
functions: {objective: 'model.py:loss', bounds: [-1, 1], x0: 0.5, history: true, on_failure: skip}
dimensions: 4
methods:
  cma: {workers: 4, budget: {evaluations: 64}}
"""
NARROW = "  nm: {budget: {evaluations: 99}}\n"


def test_one_run_on_two_nodes_survives_a_lost_one_and_stores_what_one_rank_does(
    start, finish, cli, here
):
    (here / "model.py").write_text(MODEL)
    (here / "job.yaml").write_text(WIDE)
    (here / "hold").touch()
    with start(*on_nodes(2, 2), *RUN) as launch:
        wait_until(lambda: len(list(here.glob("held-*"))) == 4 or launch.process.poll())
        held = [psutil.Process(int(path.name[5:])) for path in here.glob("held-*")]
        nodes = Counter(process.environ()["SLURMD_NODENAME"] for process in held)
        assert nodes == {"n0": 2, "n1": 2}, launch.output
        assert not {process.pid for process in held} & set(launch.ranks().values())
        os.kill(launch.ranks()[2], signal.SIGKILL)
        assert launch.wait() != 0
    wait_until(lambda: not any(map(where.is_running, held)), seconds=20)

    # Now the wide run starts beside a narrow one, and so with three seats.
    (here / "hold").unlink()
    (here / "job.yaml").write_text(WIDE + NARROW.replace("99", "65"))
    answer = finish(*on_nodes(2, 2), *RUN)
    assert answer.code == 0, answer.text
    disturbed = len((here / "calls").read_text().splitlines())
    (here / "calls").unlink()
    assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
    assert contents("out.h5") == contents("calm.h5")
    assert disturbed - len((here / "calls").read_text().splitlines()) == 4
    assert load("out.h5").runs["failed_evaluations"].max() > 0


@pytest.mark.filterwarnings("ignore")
def test_programs_of_either_mpi_run_on_exactly_their_cores(finish, here):
    cpus = sorted(os.sched_getaffinity(0))[:2]
    need(len(cpus) == 2, "it takes two CPUs")
    where.build(here)
    (here / "model.py").write_text("""
import os, numba, threadpoolctl
def loss(x):
    threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    threads.add(numba.get_num_threads())
    assert (threads, os.environ["MKL_NUM_THREADS"], len(os.sched_getaffinity(0))) == ({2}, "2", 2)
    return x[0]
""")
    lines = {
        "mpich": ("$SNM_HPC_MPIEXEC mpich", "{ranks: 2}"),
        "ompi": ("$SNM_HPC_MPIEXEC ompi", "{ranks: 2}"),
        "threads": ("$SNM_HPC_MPIEXEC ompi", "{threads: 2}"),
        "too-large": ("$SNM_HPC_MPIEXEC mpich", "{ranks: 3}"),
        "greedy": ("mpirun.openmpi -n 3 ompi", "{gpus: 1}"),
        "greedy-too": ("mpirun -n 2 mpich", "{gpus: 1}"),
    }
    functions = [where.function(here, name, *given) for name, given in lines.items()]
    functions.append("{objective: 'model.py:loss', bounds: [0, 1], resources: {threads: 2}}")
    methods = "{cma: {workers: 2, sigma: 0.01, budget: {evaluations: 2}}}"
    (here / "job.yaml").write_text(
        f"functions: [{', '.join(functions)}]\ndimensions: 1\nmethods: {methods}"
    )
    env = OPEN_MPI_ENV | AS_ROOT | {"CUDA_VISIBLE_DEVICES": "5,7"}
    answer = finish("taskset", "-c", ",".join(map(str, cpus)), *RUN, env=env)
    assert answer.code == 0, answer.text
    assert not load("out.h5").runs["failed_evaluations"].any(), answer.text
    assert "too-large needs 3 cores, but this launch can give it only 2" in " ".join(
        answer.text.split()
    )

    found, (a, b) = where.evaluations(here), cpus

    def seen(name):
        return sorted([(r.size, r.cpus, r.threads) for r in ranks] for ranks in found[name])

    assert seen("mpich") == seen("ompi") == [[(2, [a], "1"), (2, [b], "1")]] * 2
    assert seen("threads") == [[(1, [a, b], "2")]] * 2
    assert seen("too-large") == [[(3, [cpu], "1") for cpu in (a, b, a)]] * 2
    assert seen("greedy") == [[(3, [cpu], "1")] * 3 for cpu in cpus]
    assert seen("greedy-too") == [[(2, [cpu], "1")] * 2 for cpu in cpus]
    assert {ranks[0].gpus for ranks in found["greedy"]} == {"5", "7"}
    where.check_apart([ranks for some in found.values() for ranks in some])


@pytest.mark.parametrize(
    ("resources", "words"),
    [
        ("{cores: 2}", "resources.cores: unknown key; choose from ranks, threads, gpus"),
        ("{ranks: 0}", "resources.ranks: must be a whole number from 1"),
        ("{threads: 1e5}", "resources.threads: 100,000 are above the limit of 4,096"),
        ("4", "resources: must be `key: value` pairs"),
        ("{gpus: 3}", "needs 3 GPUs, but no node of this launch has more than 2"),
    ],
)
def test_bad_resources_are_refused(run, monkeypatch, resources, words):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    entry = f"{{command: 'echo {{{{x}}}}', parameters: {{x: [0, 1]}}, resources: {resources}}}"
    answer = run(f"functions: {entry}\nmethods: {{nm: {{budget: {{evaluations: 1}}}}}}")
    assert (answer.code, words in answer.text) == (2, True), answer.text


def test_the_example_finds_the_constants_that_its_data_were_made_with(finish, cli, here):
    shutil.copytree(ROOT / "jobs/mpi-rod", here, dirs_exist_ok=True)
    subprocess.run([BIN / "mpicc", "-O2", "rod.c", "-o", "rod"], check=True)
    job = (here / "rod.yaml").read_text()
    (here / "job.yaml").write_text(job.replace("evaluations: 40", "evaluations: 24"))
    words = f"{BIN}/mpiexec -n {{{{ranks}}}} -hosts {{{{hosts}}}}"
    answer = finish(
        *RUN, env={"SNM_HPC_MPIEXEC": f"sh -c 'echo >>{here}/used; exec \"$@\"' - {words}"}
    )
    assert answer.code == 0, answer.text
    (best,) = json.loads(cli("best", "out.h5", "--json").text)
    assert best["x"] == pytest.approx({"diffusivity": 9.7e-5, "cooling": 0.008}, rel=0.05)
    assert len((here / "used").read_text()) == load("out.h5").runs["evaluations"][0]
