"""A site profile: what a cluster offers, and how a job starts there."""

import itertools
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._fields import Section, as_list, as_text, checked
from snm_hpc.campaign._yaml import Document
from snm_hpc.cluster.slurm._nodes import gpus_in
from snm_hpc.cluster.slurm._quantities import read_megabytes, read_time
from snm_hpc.processes.launchers._start import PLACEHOLDER, SITES_NAMES
from snm_hpc.solvers._options import choice, count


def _as_name(value: Any) -> str:
    if not re.fullmatch(r"[\w.,:+@/=-]+", as_text(value)):
        raise InputError(f"{value!r} is no name that SLURM takes; use letters, digits and . - _")
    return as_text(value)


def _as_lines(value: Any) -> list[str]:
    if not all(isinstance(line, str) for line in value if isinstance(value, list)):
        raise InputError("must be a list of lines; put a line that has `: ` in it in quotes")
    return [as_text(line) for line in as_list(value)] if value else []


def _as_options(value: Any) -> list[str]:
    options = _as_lines(value)
    if not all(option.startswith("-") and option.isprintable() for option in options):
        raise InputError("must be a list of sbatch options, such as [--qos=normal]")
    try:
        shlex.split(" ".join(options), comments=True)
    except ValueError as error:
        raise InputError(f"cannot be split into words: {str(error).lower()}") from None
    return options


def _as_mpiexec(value: Any) -> str:
    line = as_text(value)
    try:
        shlex.split(line)
    except ValueError as error:
        raise InputError(f"cannot be split into words: {str(error).lower()}") from None
    for name in PLACEHOLDER.findall(line):
        if name not in SITES_NAMES:
            raise InputError(f"{{{{{name}}}}} is unknown; {suggest(name, SITES_NAMES)}")
    return line


Name = Annotated[str | None, BeforeValidator(_as_name)]
Count = Annotated[int | None, checked(count(None))]
Lines = Annotated[tuple[str, ...], BeforeValidator(_as_lines)]


class Site(Section):
    partition: Name = None
    """Passed to SLURM. Several are written `short,debug`."""
    account: Name = None
    """Passed to SLURM."""
    nodes: Count = None
    """The most nodes to ask for. The default is the partition's."""
    tasks_per_node: Count = None
    """The most tasks for one node. The default follows the partition's nodes."""
    gpus_per_node: Count = None
    """The GPUs of one node. The default is the partition's."""
    time: Annotated[int | None, BeforeValidator(read_time)] = None
    """The most time to ask for, such as `24:00:00`. The default is the partition's."""
    memory: Annotated[int | None, BeforeValidator(read_megabytes)] = None
    """Of one node, such as `120G`. The job asks for its tasks' share."""
    modules: Lines = ()
    """Modules to load before the launch."""
    setup: Lines = ()
    """Shell lines to run before the launch."""
    launcher: Annotated[str, checked(choice("srun", "mpirun"))] = "srun"
    """`srun` or `mpirun`."""
    mpi: Name = None
    """srun's `--mpi` type. The default is `pmix` for Open MPI, and `pmi2` otherwise."""
    mpiexec: Annotated[str | None, BeforeValidator(_as_mpiexec)] = None
    """The words that `{{mpiexec}}` stands for. They may hold `{{ranks}}`, `{{threads}}`,
    `{{nodes}}`, and `{{hosts}}`, which has a name for each rank."""
    python: Annotated[str | None, BeforeValidator(as_text)] = None
    """The interpreter on the nodes. The default is the one that runs `submit`."""
    sbatch_options: Annotated[tuple[str, ...], BeforeValidator(_as_options)] = ()
    """More options, such as `[--qos=normal]`. The request allows for `--cpus-per-task`, `--mem`,
    `--mem-per-cpu`, `--gres`, `--partition` and `--clusters`."""
    warning_seconds: Annotated[int, checked(count(120))] = 120
    """How long before the time limit to stop. It is at most a quarter of the limit."""
    max_requeues: Annotated[int, checked(count(10, least=0))] = 10
    """How often the job may requeue itself."""

    @property
    def words(self) -> list[str]:
        """Of `sbatch_options`."""
        return [word for line in self.sbatch_options for word in shlex.split(line, comments=True)]

    def option(self, *names: str) -> str | None:
        """The value that `sbatch_options` gives last to one of these; a name may be one letter."""
        value, words = None, self.words
        for word, following in itertools.pairwise([*words, ""]):
            for name in names:
                flag = f"--{name}" if len(name) > 1 else f"-{name}"
                if word == flag:
                    value = following
                elif word.startswith(flag + "=" * (len(name) > 1)):
                    value = word.removeprefix(flag).removeprefix("=")
        return value

    @property
    def cpus_per_task(self) -> int:
        given = self.option("cpus-per-task", "c") or ""
        return int(given) if given.isdigit() else 1

    @property
    def own_gpus(self) -> int:
        """Of a node, if `sbatch_options` ask for them."""
        each = self.option("gpus-per-node")
        return gpus_in(f"gpu:{each}" if each else self.option("gres") or "")

    @property
    def node_gpus(self) -> int | None:
        return self.own_gpus or self.gpus_per_node

    @property
    def node_memory(self) -> int | None:
        given = self.option("mem")
        return read_megabytes(given) if given and given != "0" else self.memory

    @property
    def memory_per_cpu(self) -> int | None:
        given = self.option("mem-per-cpu")
        return read_megabytes(given) if given and given != "0" else None


def read_site(path: Path | None) -> Site:
    if path is None:
        return Site()
    document = Document(path)
    return Site.read(document, document.data)
