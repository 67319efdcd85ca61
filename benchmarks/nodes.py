"""One run on 32 workers over four nodes of a real SLURM on loopback. It needs root.

The nodes are four daemons on this machine, so sleeping stands in for a core at work.
"""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import load

NODES, WORKERS = 4, 32
CROWD, CROWD_SECONDS = 2048, 60.0

MODEL = """
import atexit, os, time
import numpy as np, psutil

def sleeper(x):
    began = time.time()
    time.sleep(1)
    with open("spans", "a") as spans:
        print(began, time.time(), os.environ["SLURMD_NODENAME"][1:], file=spans)
    return x @ x

def broyden(x):  # the tridiagonal function of More, Garbow and Hillstrom
    time.sleep(1)
    return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1

def spectrum(x):  # ten overlapping peaks, each with a height, a shift and a width
    height, shift, width = x.reshape(3, 10, 1)
    distance = np.linspace(-2, 11, 200) - np.arange(10)[:, None] - 0.4 * shift
    return ((2 + height) * np.exp(-((distance / (0.5 + 0.2 * width)) ** 2))).sum(axis=0)

def peaks(x):
    time.sleep(1)
    return spectrum(x) - spectrum(np.random.default_rng(0).uniform(-1, 1, 30))

def quick(x):
    return float(100 * np.sum((x[1:] - x[:-1] ** 2) ** 2) + np.sum((1 - x) ** 2))

# Only a runner calls exit handlers. Its grandparent is its rank.
def used():
    return time.process_time() + sum(psutil.Process().parent().parent().cpu_times()[:2])

at_first = used()
atexit.register(lambda: print(used() - at_first, file=open("used", "a"), flush=True))
"""
BUSY = """
functions: {objective: 'model.py:sleeper', bounds: [-5, 5], history: true}
dimensions: 10
methods: {cma: {workers: 32, popsize: 32, budget: {evaluations: 640}}}
"""
FIT = """
functions: {objective: 'model.py:%s', returns: residuals, bounds: [-2, 2], x0: %d}
dimensions: 30
methods: {auto: {workers: %d, budget: {target: 1e-6, wall_seconds: %d}}}
"""
FITS = {"peaks": 0, "broyden": -1}  # with their starts
QUICK = """
functions: {objective: 'model.py:quick', bounds: [-5, 5], history: %s}
dimensions: 128
methods: {auto: {workers: 32, budget: {evaluations: 20000}}}
"""
PEER = """
import time, numpy as np
from mpi4py.futures import MPICommExecutor
def quick(x):
    return float(100 * np.sum((x[1:] - x[:-1] ** 2) ** 2) + np.sum((1 - x) ** 2))
with MPICommExecutor() as executor:
    if executor is not None:
        points = np.random.default_rng(0).random((20000, 128))
        list(executor.map(quick, points[:100]))
        began = time.monotonic()
        list(executor.map(quick, points))
        print(len(points) / (time.monotonic() - began))
"""


def measure() -> Iterator[Figure]:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from launching import loopback_only
    from slurm_cluster import cluster

    size = {"nodes": str(NODES), "cpus": str(WORKERS // NODES)}
    with (
        tempfile.TemporaryDirectory() as name,
        loopback_only() as network,
        cluster(network, Path(name, "slurm"), **size) as slurm,
    ):
        yield from _Bench(Path(name), slurm).measure()


class _Bench:
    def __init__(self, folder: Path, slurm: Callable[..., str]) -> None:
        self._folder, self._slurm = folder, slurm

    def measure(self) -> Iterator[Figure]:
        # The fits on one worker only sleep, and take longest, so they go on beside the others.
        with contextlib.ExitStack() as alone:
            for name, start in FITS.items():
                folder = self._prepare(f"{name}-alone", FIT % (name, start, 1, 190))
                words = [sys.executable, "-m", "snm_hpc", "run", "job.yaml"]
                alone.enter_context(subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL))
            for name, start in FITS.items():
                self._submit(name, FIT % (name, start, WORKERS, 35))
            yield self._busy()
            yield self._rate()
            yield self._crowd()
        yield from map(self._fit, FITS)

    def _fit(self, name: str) -> Figure:
        runs = _run_in(self._folder / f"{name}-alone"), _run_in(self._folder / name)
        (slow, few, _), (fast, many, _) = runs
        detail = f"{fast:.1f} s and {many} evaluations against {slow:.0f} s and {few}"
        if any(status != "target" for *_, status in runs):
            slow, detail = np.nan, f"{detail}; they ended as {runs[1][2]} and {runs[0][2]}"
        what = f"A fit with n=30 on {WORKERS} workers, speed over one worker, {name}"
        return Figure(what, slow / fast, detail, at_least=10, floor=5)

    def _busy(self) -> Figure:
        began, ended, nodes = np.loadtxt(self._submit("busy", BUSY) / "spans").T
        share = (ended - began).sum() / (WORKERS * (ended.max() - began.min()))
        what = f"Share of the time that {WORKERS} workers are busy, evaluations of 1 s"
        detail = f"{len(began) // WORKERS} full batches on {len(set(nodes))} nodes"
        return Figure(what, share, detail, at_least=0.9, floor=0.8)

    def _rate(self) -> Figure:
        seconds, evaluations, _ = _run_in(self._submit("quick", QUICK % "false"))
        launch = "srun", "--mpi=pmi2", f"--nodes={NODES}", f"--ntasks={NODES}"
        ours, peers = evaluations / seconds, float(self._slurm(*launch, sys.executable, "-c", PEER))
        what = "Evaluations a second, solver included, over `MPICommExecutor`'s tasks"
        return Figure(
            what, ours / peers, f"{ours:,.0f} against {peers:,.0f}", at_least=0.5, floor=0.25
        )

    def _crowd(self) -> Figure:
        """The worst case: all evaluations of a batch end together, and wait for the two processes
        that each passes through, as if those took turns on one core."""
        folder = self._submit("kept", QUICK % "true")
        cost = np.loadtxt(folder / "used").max() / _run_in(folder)[1]
        lost = CROWD * cost / (CROWD_SECONDS + CROWD * cost)
        what = f"Simulated per cent that {CROWD:,} workers lose, evaluations of {CROWD_SECONDS:g} s"
        detail = f"a run and its rank use {1e6 * cost:.0f} µs of CPU an evaluation, with a history"
        return Figure(what, 100 * lost, detail, at_most=1, ceiling=2.5)

    def _prepare(self, name: str, job: str) -> Path:
        folder = self._folder / name
        folder.mkdir()
        (folder / "model.py").write_text(MODEL)
        (folder / "job.yaml").write_text(job)
        return folder

    def _submit(self, name: str, job: str) -> Path:
        folder = self._prepare(name, job)
        self._slurm("env", "-C", folder, "snm-hpc", "submit", "job.yaml", "--wait")
        return folder


def _run_in(folder: Path) -> tuple[float, int, str]:
    with load(folder / "job.h5") as results:
        runs = results.runs
        return float(runs["wall_seconds"][0]), int(runs["evaluations"][0]), str(runs["status"][0])
