"""Starts an MPI program on the cores of one evaluation, which $SNM_HPC_SEAT describes.

    _start.py mpiexec PROGRAM ...   on one node with the launcher of its own MPI, and else by srun
    _start.py srun ...              the real srun, kept to the seat
    _start.py rank PROGRAM ...      binds one of mpiexec's ranks, and becomes it
    _start.py prolog                binds one of srun's tasks

It starts once for each rank, so it imports nothing of snm-hpc.
"""

import contextlib
import itertools
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple, NoReturn

PLACEHOLDER = re.compile(r"{{ *(\w+) *}}")  # in a site's own words for mpiexec
SITES_NAMES = ("ranks", "threads", "nodes", "hosts")
_HERE = Path(__file__).absolute().parent
_OPEN_MPI, _MPICH = "Open MPI", "MPICH"
# They describe the step of our own ranks, and srun would take them as options.
_OF_OUR_STEP = re.compile(
    r"SLURM_(NTASKS|NPROCS|NNODES|JOB_NUM_NODES|NODELIST|TASKS_PER|CPUS_PER_|CPU_BIND|MEM_|TRES_"
    r"|GPUS|GRES|DIST|HINT|THREADS|EXACT|EXCLUSIVE|LABELIO|STD\w+MODE|KILL_BAD)|SRUN_CPUS_PER_TASK"
)
_TASKS = re.compile(r"(?:^| )(?:-n ?|--ntasks[= ])(\d+)")
_NODES = re.compile(r"(?:^| )(?:-N ?|--nodes[= ])(\d+)")
_OWN_LAYOUT = re.compile(r"(?:^| )(-[Nwm]|--(nodes|nodelist|distribution|ntasks-per-))")


class Share(NamedTuple):
    """A seat's part of one node."""

    node: str
    ranks: int
    threads: int
    cores: list[list[int]]  # the CPUs of each
    gpus: str | None

    @property
    def cpus(self) -> set[int]:
        return set(itertools.chain(*self.cores))

    def cpus_of(self, rank: int) -> set[int]:
        """Only a seat that is too small gives a core to two of its ranks."""
        own = range(rank * self.threads, (rank + 1) * self.threads)
        return {cpu for core in own for cpu in self.cores[core % len(self.cores)]}


def _seat() -> list[Share]:
    """Without `resources` it is one rank, on the CPUs that this process has."""
    if text := os.environ.get("SNM_HPC_SEAT"):
        return [Share(*share) for share in json.loads(text)]
    return [
        Share(os.environ.get("SLURMD_NODENAME", ""), 1, 1, [sorted(os.sched_getaffinity(0))], None)
    ]


def _nodes_by_rank(seat: list[Share]) -> list[str]:
    return [share.node for share in seat for _ in range(share.ranks)]


def mpiexec(words: list[str]) -> NoReturn:
    seat = _seat()
    nodes = _nodes_by_rank(seat)
    if sites_words := os.environ.get("SNM_HPC_SITES_WORDS"):
        hosts = ",".join(node or "localhost" for node in nodes)
        values = dict(
            zip(SITES_NAMES, (len(nodes), seat[0].threads, len(seat), hosts), strict=True)
        )
        line = PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), sites_words)
        _become([*shlex.split(line), *words])
    if not words:
        sys.exit("snm-hpc: {{mpiexec}} must be followed by a program")
    if "/" not in words[0] and not shutil.which(words[0]) and shutil.which(f"./{words[0]}"):
        words = [f"./{words[0]}", *words[1:]]
    family, launcher = _launcher_for(words)
    if len(seat) > 1 or (launcher is None and seat[0].node):
        _become([_real_srun(), *_kept_to(seat, words)])
    if launcher is None:
        whose = f" of {family}, which {words[0]} is linked with" if family else ""
        sys.exit(f"snm-hpc: there is no mpiexec{whose}; put it on the PATH, or set SNM_HPC_MPIEXEC")
    binding = [] if words[0].startswith("-") else [sys.executable, "-I", "-S", __file__, "rank"]
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1", I_MPI_PIN="0")
    _become([launcher, "-n", str(len(nodes)), *binding, *words])


def srun(words: list[str]) -> NoReturn:
    seat = _seat()
    is_confined = seat[0].node and "SLURM_OVERLAP" in os.environ
    _become([_real_srun(), *(_kept_to(seat, words) if is_confined else words)])


def _kept_to(seat: list[Share], words: list[str]) -> list[str]:
    """srun's arguments. Ours come first, so that the caller's outrank them."""
    given = list(itertools.takewhile(lambda word: not _is_program(word), words))
    theirs = [word for word in given if word not in ("--exclusive", "--exact")]  # the seat is so
    options, nodes = " ".join(theirs), _nodes_by_rank(seat)
    asked, asked_nodes = _TASKS.search(options), _NODES.search(options)
    if asked_nodes and int(asked_nodes[1]) > len(seat) and "SNM_HPC_SEAT" in os.environ:
        sys.exit(
            f"snm-hpc: srun asks for {asked_nodes[1]} nodes, but this evaluation's `resources` are "
            f"on {len(seat)}; leave out {asked_nodes[0].strip()}"
        )
    tasks = int(asked[1]) if asked else max(len(nodes), int(asked_nodes[1]) if asked_nodes else 0)
    ours = ["--overlap", "--overcommit", "--mem=0", "--cpu-bind=none", "--kill-on-bad-exit"]
    ours.append(f"--task-prolog={_HERE / 'prolog'}")
    if len(seat) > 1 and not _OWN_LAYOUT.search(options):  # SLURM refuses --nodes with this
        listed = [nodes[task * len(nodes) // tasks] for task in range(tasks)]
        ours += [f"--ntasks={tasks}", "--distribution=arbitrary", "--nodelist=" + ",".join(listed)]
    else:
        used = seat[: int(asked_nodes[1])] if asked_nodes else seat
        ours += [f"--nodes={len(used)}", "--nodelist=" + ",".join(share.node for share in used)]
        ours += [f"--ntasks={tasks}"] * ("--ntasks-per-" not in options)
    family, kind = _library_of(words)[0], os.environ.get("SLURM_MPI_TYPE", "none")
    if family == _OPEN_MPI and not kind.startswith("pmix"):
        ours.append("--mpi=pmix")
    elif family == _MPICH and kind.startswith(("pmix", "none")):
        ours.append("--mpi=pmi2")
    os.environ["SNM_HPC_SEAT"] = json.dumps(seat, separators=(",", ":"))
    for name in filter(_OF_OUR_STEP.match, list(os.environ)):
        del os.environ[name]
    return [*ours, *theirs, *words[len(given) :]]


def _real_srun() -> str:
    others = [folder for folder in os.get_exec_path() if Path(folder).name != "in_a_job"]
    found = shutil.which("srun", path=os.pathsep.join(others))
    return found or sys.exit("snm-hpc: there is no srun on the PATH")


def rank(words: list[str]) -> NoReturn:
    number = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ.get("PMI_RANK")
    if number and "SNM_HPC_SEAT" in os.environ:
        _bind(0, _seat()[0].cpus_of(int(number)))
    _become(words)


def prolog(_: list[str]) -> None:
    """A task gets a rank's cores if the node has as many tasks as ranks, and else all of them."""
    node = os.environ["SLURMD_NODENAME"]
    share = next((share for share in _seat() if share.node == node), None)
    if share is not None:
        is_a_rank = len(os.environ.get("SLURM_GTIDS", "").split(",")) == share.ranks
        cpus = share.cpus_of(int(os.environ["SLURM_LOCALID"])) if is_a_rank else share.cpus
        _bind(int(os.environ["SLURM_TASK_PID"]), cpus)
        if share.gpus is not None:
            print(f"export CUDA_VISIBLE_DEVICES={share.gpus}")


def _is_program(word: str) -> bool:
    return not word.startswith("-") and bool(shutil.which(word) or shutil.which(f"./{word}"))


def _library_of(words: list[str]) -> tuple[str | None, Path | None]:
    """The MPI that the first such program among these words is linked with, and its file."""
    for word in filter(_is_program, words):
        with contextlib.suppress(OSError):
            command = ["ldd", shutil.which(word) or f"./{word}"]
            linked = subprocess.run(
                command, capture_output=True, text=True, errors="replace"
            ).stdout
            if found := re.search(r"\blibmpi(?:ch|_\w+)?\.so\S* => (/.*) \(", linked):
                return _OPEN_MPI if "libopen-pal" in linked else _MPICH, Path(found[1])
    return None, None


def _launcher_for(words: list[str]) -> tuple[str | None, str | None]:
    """The program's MPI and its launcher. Under another, each rank would believe itself alone."""
    family, library = _library_of(words)
    if library is not None:
        beside = [folder / "bin" for folder in library.resolve().parents[1:3]]
    else:  # as for the Python of a virtual environment
        beside = [Path(shutil.which(words[0]) or words[0]).parent] * ("python" in words[0])
    for folder in (*beside, *map(Path, os.get_exec_path()), Path(sys.executable).parent):
        for name in ("mpiexec", "mpiexec.openmpi", "mpiexec.mpich"):  # the last two are Debian's
            if launcher := shutil.which(folder.absolute() / name):
                text = Path(launcher).read_bytes()
                is_hydra = b"HYDRA_" in text or b"mpiexec.hydra" in text
                if family in (None, _MPICH if is_hydra else _OPEN_MPI):
                    return family, str(launcher)
    return family, None


def _bind(pid: int, cpus: set[int]) -> None:
    with contextlib.suppress(OSError):  # there are none, or a cgroup allows none of them
        os.sched_setaffinity(pid, cpus)


def _become(words: list[str]) -> NoReturn:
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(words[0], words)
    except OSError as error:
        sys.exit(f"snm-hpc: cannot start {words[0]}: {error.strerror}")


if __name__ == "__main__":
    {"mpiexec": mpiexec, "srun": srun, "rank": rank, "prolog": prolog}[sys.argv[1]](sys.argv[2:])
