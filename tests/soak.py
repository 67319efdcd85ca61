"""Kills ranks at random moments, and checks the store after each kill.

python tests/soak.py [KILLS [SEED [CAMPAIGN]]]

CAMPAIGN is `checkpoints`, `histories` or `nodes`; by default each of them gets KILLS kills.
"""

import contextlib
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from helpers import contents, wait_until
from launching import SNM_HPC, Launch, loopback_only, mpirun, on_nodes

JOB = """
functions: [rosenbrock, rastrigin]
dimensions: [5, 50]
restarts: 6
methods:
  nm: {budget: {evaluations: 2e5}}
  snm: {budget: {evaluations: 1e6}}
  asnm: {budget: {evaluations: 1e6}}
"""
KEPT = """
functions:
  - {objective: "model.py:loss", bounds: [[-2, 2], [-2, 2], [-2, 2]], history: true}
  - {command: "./simulate {{a}} {{b}}", parameters: {a: [0, 9], b: {bounds: [1, 99], integer: on}}}
restarts: 3
methods:
  auto: {cores: 2, budget: {evaluations: 250}}
  nlopt-sbplx: {multistart: true, budget: {evaluations: 250}}
"""
SPREAD = """
functions: {objective: "model.py:loss", bounds: [[-2, 2], [-2, 2], [-2, 2]], history: true}
methods: {cma: {workers: 3, budget: {evaluations: 900}}}
"""
CAMPAIGNS = {  # each on three ranks
    "checkpoints": (JOB, mpirun(3)),
    "histories": (KEPT, mpirun(3)),
    "nodes": (SPREAD, on_nodes(3, 1)),
}
MODEL = """import time
def loss(x):
    with open("calls", "a") as calls:
        print(x[0], file=calls)
    time.sleep(0.003)
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + abs(x[2])
"""
PROGRAM = """#!/bin/sh
echo $1 >>'%s/calls'
awk "BEGIN { if ($1 > 8) exit 1; print ($1 - 3) ^ 2 + ($2 - 40) ^ 2 }"
"""
UNDER_WAY = 6  # evaluations at most: three ranks with two workers
VICTIMS = {"rank 0": [0], "a worker": [2], "all ranks": [0, 1, 2]}
MOMENTS = ("at random", "in a merge", "in a later write")


@dataclass
class Tally:
    kills: Counter = field(default_factory=Counter)
    half_written_files: int = 0
    campaigns: int = 0
    repeated: int = 0  # evaluations of runs with a history


def soak(network, folder, kills, seed, campaign):
    job, launcher = CAMPAIGNS[campaign]
    (folder / "job.yaml").write_text(job)
    (folder / "model.py").write_text(MODEL)
    (folder / "simulate").write_text(PROGRAM % folder)
    (folder / "simulate").chmod(0o755)
    (folder / "calls").write_text("")
    output, random, tally = folder / "out.h5", Random(seed), Tally()

    def launch(name):
        run = [*SNM_HPC, "run", "job.yaml", "-o", name, "--checkpoint-seconds", "0.03"]
        return Launch([*network, *launcher, *run], folder / "log.txt")

    with launch("calm.h5") as calm:
        assert calm.wait() == 0, calm.output
    expected, stored = contents(folder / "calm.h5"), {}
    needed, hits = _take_calls(folder), 0
    while (done := tally.kills.total()) < kills or output.exists():
        victim, moment = list(VICTIMS)[done % 3], MOMENTS[(done + done // 3) % 3]
        with launch(output.name) as doomed:
            is_hit = done < kills and _kill(doomed, folder, VICTIMS[victim], moment, random)
            code = doomed.wait()
        now = contents(output) if output.exists() else {}
        assert stored.items() <= now.items() <= expected.items(), "a run is lost or differs"
        stored = now
        if is_hit and code != 0:
            tally.kills[victim, moment] += 1
            hits += 1
            tally.half_written_files += len(_drafts(folder))
        else:
            assert (code, now) == (0, expected), doomed.output
            repeated = _take_calls(folder) - needed
            most = 3 if job == SPREAD else UNDER_WAY
            assert 0 <= repeated <= most * hits, f"{repeated} repeats after {hits} kills"
            tally.campaigns, tally.repeated, hits = (
                tally.campaigns + 1,
                tally.repeated + repeated,
                0,
            )
            output.unlink()
            stored = {}
    return tally


def _take_calls(folder):
    calls = (folder / "calls").read_text().count("\n")
    (folder / "calls").write_text("")
    return calls


def _drafts(folder):
    """HDF5 files that are being written."""
    found = set()
    for path in folder.glob("out.h5.work/*.tmp"):
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            found |= {path} if file.read(2) not in (b"PK", b"[[", b'["') else set()
    return found


def _kill(launch, folder, victims, moment, random):
    def until(condition):
        wait_until(lambda: condition() or launch.process.poll() is not None, pause=0.001)

    left_over = _drafts(folder)
    until(lambda: "to do" in launch.output)
    ranks = launch.ranks()
    until(lambda: _drafts(folder) - left_over)  # a launch begins by merging the parts it finds
    time.sleep(random.uniform(0, 0.005 if moment == "in a merge" else 1.5))
    if moment == "in a later write":
        until(lambda: _drafts(folder))
    if launch.process.poll() is not None:
        return False
    for rank in victims:
        with contextlib.suppress(ProcessLookupError):
            os.kill(ranks[rank], signal.SIGKILL)
    return True


if __name__ == "__main__":
    given = sys.argv[1:]
    kills, seed = map(int, [*given[:2], *("100", "0")[len(given) :]])
    for campaign in given[2:] or CAMPAIGNS:
        with loopback_only() as network, tempfile.TemporaryDirectory() as folder:
            tally = soak(network, Path(folder), kills, seed, campaign)
        print(campaign)
        for (victim, moment), count in sorted(tally.kills.items()):
            print(f"{count:4} kills of {victim} {moment}")
        print(f"{tally.half_written_files} half-written files were left behind.")
        print(f"{tally.repeated} evaluations of runs with a history were repeated.")
        print(f"{tally.campaigns} campaigns ended identical to an undisturbed one.", flush=True)
