"""Jobs on a real MPI program that says where each of its ranks ran."""

import itertools
import json
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import psutil
from helpers import need
from launching import BIN

SOURCE = Path(__file__).parent / "cluster/where.c"


def build(folder):
    """With each library: `mpich` and `ompi`."""
    need(shutil.which("mpicc.openmpi"), "Debian's Open MPI is not installed")
    for name, compiler in ("mpich", BIN / "mpicc"), ("ompi", "mpicc.openmpi"):
        subprocess.run([compiler, SOURCE, "-o", folder / name], check=True)


def function(folder, name, line, resources, x0=0.5, more=""):
    """An entry of `functions` whose script is `line`, with the program's arguments behind it."""
    script = folder / f"{name}.sh"
    script.write_text(f'#!/bin/sh\nPATH=$PATH:{folder}\n{line} {folder}/ranks {name} "$1"\n')
    script.chmod(0o755)
    return (
        f"{{name: {name}, command: './{name}.sh {{{{x}}}}', resources: {resources}, "
        f"parameters: {{x: {{bounds: [0, 1], x0: {x0}}}}}, {more}}}"
    )


def evaluations(folder):
    """By the function's name: for each evaluation, its ranks in order."""
    lines = (folder / "ranks").read_text().splitlines()
    ranks = sorted((SimpleNamespace(**json.loads(line)) for line in lines), key=lambda r: r.rank)
    found = defaultdict(lambda: defaultdict(list))
    for rank in ranks:
        found[rank.name][rank.folder].append(rank)
    return {name: list(by_folder.values()) for name, by_folder in found.items()}


def check_apart(evaluations, owned=lambda rank: rank.cpus):
    """No two that overlap in time have a CPU in common, or whatever else a rank has `owned`."""
    for one, other in itertools.combinations(evaluations, 2):
        for a, b in itertools.product(one, other):
            if a.node == b.node and a.began < b.ended and b.began < a.ended:
                assert not set(owned(a)) & set(owned(b)), (a, b)


def is_running(rank):
    try:
        return psutil.Process(rank.pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
