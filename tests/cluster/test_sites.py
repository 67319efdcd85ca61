"""A real SLURM, set up as sites do: hyperthreads, unlike nodes, limits, binding, preemption."""

import os
import re
from pathlib import Path

import pytest
import where
from helpers import contents, need, wait_until
from launching import BIN, OPEN_MPI_ENV
from slurm_cluster import JOB, cluster, end_of, field, plain_sbatch

from snm_hpc import load

pytestmark = pytest.mark.xdist_group("sites")

SMALL = JOB.replace("1e6", "1e4").replace("1e5", "1e4")
UNLIKE = {
    "sizes": "Sockets=1 CoresPerSocket=2 ThreadsPerCore=2;Sockets=1 CoresPerSocket=3",
    "select": "CR_Core_Memory",
    "more": """DefMemPerCPU=900
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
PartitionName=single Nodes=ALL MaxNodes=1 MaxTime=30
PartitionName=cheap Nodes=n2 PriorityTier=1 GraceTime=60
PartitionName=urgent Nodes=n2 PriorityTier=9""",
}
BOUND = {
    "sizes": "Sockets=1 CoresPerSocket=2;Sockets=1 CoresPerSocket=2",
    "select": "CR_Core_Memory",
    "task_plugin": "task/affinity",
    "more": "DefMemPerCPU=1500",
    "gpus": "2",
}
SPY = "import os\ndef loss(x): return %s"
OWN = "functions: {objective: 'model.py:loss', bounds: [0, 1]}\ndimensions: 1\nrestarts: 12\n"
OWN += "methods: {auto: {budget: {evaluations: 1}}}"


def submit(slurm, site="", *options, job=SMALL, inside=(), **more):
    Path("job.yaml").write_text(job)
    Path("site.yaml").write_text(site or "launcher: srun")
    words = "snm-hpc", "submit", "job.yaml", "-o", "out.h5", "--site", "site.yaml", *options
    return slurm(*inside, *words, **more)


def number_in(text):
    return re.search(r"Submitted job (\d+)", text)[1]


def ranks_of(slurm, job):
    code, log = end_of(slurm, job)
    assert code == "0:0", log
    return load("out.h5").launches[-1]["ranks"]


@pytest.mark.usefixtures("here")
class TestHyperthreadsAndUnlikeNodes:
    @pytest.fixture(scope="class")
    @staticmethod
    def slurm(network, tmp_path_factory):
        with cluster(network, tmp_path_factory.mktemp("slurm"), **UNLIKE) as call:
            yield call

    @pytest.mark.parametrize(
        ("options", "ranks"), [([], 5), (["--hint=nomultithread"], 5), (["-n3"], 3)]
    )
    def test_plain_sbatch_starts_a_rank_on_each_core(self, slurm, options, ranks):
        assert ranks_of(slurm, plain_sbatch(slurm, SMALL, "-N2", *options)) == ranks

    @pytest.mark.parametrize(
        ("site", "nodes", "tasks"),
        [
            ("", 2, 2),
            ("sbatch_options: [--hint=nomultithread]", 2, 2),
            ("sbatch_options: [--cpus-per-task 2]", 2, 1),
            ("partition: single\nnodes: 9", 1, 2),
            ("partition: single,debug", 1, 2),
        ],
    )
    def test_submit_fits_the_partition(self, slurm, site, nodes, tasks):
        text = submit(slurm, site)
        assert re.search(f"on {nodes} nodes? of {tasks} task", text)
        assert ("0:30:00" in text) == ("single" in site)
        assert ranks_of(slurm, number_in(text)) == nodes * tasks

    @pytest.mark.parametrize("option", [["--nodes", "2"], ["--time", "1:00:00"]])
    def test_a_job_that_can_never_start_is_reported(self, slurm, option):
        assert "can never start" in submit(slurm, "partition: single", *option, code=2)
        assert not slurm("squeue", "-h", "-t", "PD")

    def test_nodes_that_are_out_of_service_are_not_counted_but_may_be_waited_for(self, slurm):
        slurm("scontrol", "update", "NodeName=n1", "State=DRAIN", "Reason=test")
        try:
            assert "--nodes=1\n" in submit(slurm, "", "--dry-run")
            job = number_in(submit(slurm, "", "--nodes", "2"))
            assert field(slurm, job, "JobState") == "PENDING"
            slurm("scancel", job)
        finally:
            slurm("scontrol", "update", "NodeName=n1", "State=RESUME")

    def test_too_many_cores_or_too_little_memory_are_refused(self, slurm):
        job = "functions: sphere\ndimensions: 9000\nmethods: {%s}"
        wide = OWN.replace("[0, 1]}", "[0, 1], resources: {threads: 4}}")
        Path("model.py").write_text(SPY % "1")
        assert "needs 4 cores for its threads" in submit(slurm, job=wide, code=2)
        site = "sbatch_options: [--mem-per-cpu=500M]"
        assert "--mem-per-cpu gives it" in submit(slurm, site, job=job % "nm: {}", code=2)
        code, log = end_of(slurm, plain_sbatch(slurm, job % "nm: {}", "-n1", "--mem-per-cpu=100"))
        assert (code, "of memory" in log) == ("2:0", True), log

    def test_the_profile_outranks_sbatch_variables_and_its_set_up_reaches_the_ranks(self, slurm):
        Path("model.py").write_text(SPY % "float(os.environ['LICENCE'])")
        variables = {"SBATCH_ACCOUNT": "old", "SBATCH_TIMELIMIT": "3", "SBATCH_EXPORT": "NONE"}
        site = "account: new\nsetup: export LICENCE=7"
        job = number_in(submit(slurm, site, "--time", "9", job=OWN, **variables))
        assert (field(slurm, job, "Account"), field(slurm, job, "TimeLimit")) == ("new", "00:09:00")
        assert ranks_of(slurm, job) == 4
        assert set(load("out.h5").runs["f_best"]) == {7}

    def test_a_job_that_is_preempted_with_a_grace_time_is_requeued(self, slurm, cli):
        job = plain_sbatch(slurm, JOB.replace("1e6", "1.5e7"), "-pcheap", "-n2")
        wait_until(Path("out.h5").exists)
        slurm("sbatch", "-purgent", "--exclusive", "-o/dev/null", "--wrap=true")
        code, log = end_of(slurm, job)
        assert (code, field(slurm, job, "Restarts"), "is preempted" in log) == ("0:0", "1", True), (
            log
        )
        assert cli("run", "job.yaml", "-o", "calm.h5").code == 0
        assert contents("out.h5") == contents("calm.h5")


@pytest.mark.usefixtures("here")
class TestBinding:
    @pytest.fixture(scope="class")
    @staticmethod
    def slurm(network, tmp_path_factory):
        need({0, 1} <= os.sched_getaffinity(0), "binding needs the CPUs 0 and 1")
        with cluster(network, tmp_path_factory.mktemp("slurm"), **BOUND) as call:
            yield call

    @pytest.mark.parametrize("is_plain", [False, True], ids=["submit", "sbatch"])
    def test_the_job_in_which_it_is_submitted_has_no_effect(self, slurm, is_plain):
        Path("model.py").write_text(
            "import time\n" + SPY % "time.sleep(.2) or max(os.sched_getaffinity(0))"
        )
        inside = "srun", "-n1", "--mem=100", "--mpi=none", "--cpu-bind=map_cpu:0"
        if is_plain:
            job = plain_sbatch(slurm, OWN, "-N2", inside=inside)
        else:
            job = number_in(submit(slurm, job=OWN, inside=inside))
        assert ranks_of(slurm, job) == 4
        assert set(load("out.h5").runs["f_best"]) == {0, 1}

    @pytest.mark.parametrize("launcher", ["srun", "mpirun"])
    def test_a_run_gets_its_cores(self, slurm, launcher):
        Path("model.py").write_text(SPY % "len(os.sched_getaffinity(0))")
        job = OWN.replace("{budget", "{cores: 2, budget")
        assert ranks_of(slurm, number_in(submit(slurm, f"launcher: {launcher}", job=job))) == 2
        assert set(load("out.h5").runs["f_best"]) == {2}

    def test_mpi_programs_run_on_their_own_cores_and_gpus_of_one_node_or_two(self, slurm, here):
        where.build(here)
        two, four = "{ranks: 2}", "{ranks: 4}"
        lines = {
            "ours": ("$SNM_HPC_MPIEXEC ompi", two),
            "srun": ("srun --exclusive -N1 -n 2 ompi", two),
            "mpirun": ("mpirun -n 2 mpich", two),
            "openmpi": ("mpirun.openmpi --allow-run-as-root -n 2 ompi", two),
            "greedy": ("srun -n 3 mpich", "{gpus: 1}"),
            "large-ours": ("$SNM_HPC_MPIEXEC mpich", "{ranks: 3, gpus: 3}"),
            "large-srun": ("srun -n 4 ompi", four),
            "large-mpirun": ("mpirun -n 4 mpich", four),
            "large-openmpi": ("mpirun.openmpi --allow-run-as-root -n 4 ompi", four),
        }
        functions = [where.function(here, name, *given) for name, given in lines.items()]
        methods = "{cma: {workers: 2, sigma: 0.01, budget: {evaluations: 2}}}"
        job = f"functions: [{', '.join(functions)}]\nmethods: {methods}"
        loopback = {name: value for name, value in OPEN_MPI_ENV.items() if "OMPI" in name}
        text = submit(slurm, job=job, **loopback)
        assert "and 2 GPUs" in text
        code, log = end_of(slurm, number_in(text))
        assert (code, load("out.h5").runs["failed_evaluations"].sum()) == ("0:0", 0), log

        found = where.evaluations(here)
        for name in lines.keys() - {"greedy"}:
            size = 2 if "large" not in name else 3 if name == "large-ours" else 4
            assert [[rank.size for rank in ranks] for ranks in found[name]] == [[size] * size] * 2
            for ranks in found[name]:
                assert len({(rank.node, cpu) for rank in ranks for cpu in rank.cpus}) == size
                assert ranks[0].folder.startswith(f"{here}/out.h5.work") == (size > 2)
        for ranks in found["greedy"]:
            assert [(len(rank.cpus), len(rank.gpus)) for rank in ranks] == [(1, 1)] * 3
        assert [len(rank.gpus.split(",")) for rank in found["large-ours"][0]] == [2, 2, 1]
        where.check_apart([ranks for some in found.values() for ranks in some])
        where.check_apart(found["greedy"] + found["large-ours"], lambda rank: rank.gpus.split(","))
        assert not Path("out.h5.work").exists()

    def test_the_end_of_a_script_a_timeout_and_a_stop_end_the_ranks_on_every_node(
        self, slurm, here
    ):
        where.build(here)
        line, large = "$SNM_HPC_MPIEXEC mpich", "{ranks: 3}"
        started = 'until [ $(grep -c abandoned "$1") = 3 ]; do sleep 0.1; done'
        functions = [
            where.function(
                here, "abandoned", f'f() {{ {line} "$@" & {started}; echo 1; }}; f', large, 0.95
            ),
            where.function(here, "late", line, large, 0.95, "timeout: 6"),
            where.function(here, "stopped", line, large, 0.95),
        ]
        job = (
            f"functions: [{', '.join(functions)}]\nmethods: {{nm: {{budget: {{evaluations: 1}}}}}}"
        )
        Path("ranks").touch()
        job = number_in(submit(slurm, "max_requeues: 0", job=job))
        wait_until(lambda: Path("ranks").read_text().count('"stopped"') == 3)
        (abandoned,), (late,), (stopped,) = map(
            where.evaluations(here).get, ("abandoned", "late", "stopped")
        )
        assert list(map(where.is_running, abandoned + late + stopped)) == [False] * 6 + [True] * 3
        slurm("scancel", "--batch", "--signal=USR1", job)
        wait_until(lambda: "Stopped by" in Path(field(slurm, job, "StdOut")).read_text(), pause=0.2)
        assert not any(map(where.is_running, stopped))
        assert end_of(slurm, job)[0] == "75:0"

    def test_a_launch_with_fewer_cores_says_so(self, slurm):
        Path("model.py").write_text(SPY % "1")
        Path("job.yaml").write_text(OWN.replace("{budget", "{cores: 2, budget"))
        slurm("srun", "-n1", "--cpu-bind=map_cpu:0", "-o", "log", "snm-hpc", "run", "job.yaml")
        assert "launch has 1 core, with room for 1 evaluation" in Path("log").read_text()


def test_a_job_on_another_cluster_is_followed_there(finish, here):
    """With stand-ins for SLURM's commands, since several clusters need its accounting database."""
    answers = {"sbatch": "4242;other", "scontrol": "JobState=FAILED ExitCode=2:0", "sinfo": ""}
    for name, answer in answers.items():
        (here / name).write_text(f'#!/bin/sh\necho {name} "$@" >>calls\necho "{answer}"\n')
        (here / name).chmod(0o755)
    (here / "job.yaml").write_text(SMALL)
    path = {"PATH": f"{here}:{os.environ['PATH']}"}
    answer = finish(BIN / "snm-hpc", "submit", "job.yaml", "--wait", env=path)
    assert (answer.code, "scancel -M other 4242" in answer.text) == (2, True)
    assert set(re.findall("scontrol (.. .....)", (here / "calls").read_text())) == {"-M other"}
