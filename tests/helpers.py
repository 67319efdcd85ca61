"""Small tools that tests of several packages share."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

from snm_hpc import load

ROOT = Path(__file__).parents[1]

OURS = ["nm", "snm", "asnm", "auto"]
RIVALS = [
    "scipy-nelder-mead",
    "scipy-powell",
    "scipy-l-bfgs-b",
    "scipy-cobyqa",
    "scipy-slsqp",
    "nlopt-nelder-mead",
    "nlopt-bobyqa",
    "nlopt-sbplx",
    "cma",
    "cma-diagonal",
]


class Spy:
    """An objective that keeps every point it is given, and its value."""

    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(np.array(x))
        self.values.append(self.function(x))
        return self.values[-1]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def need(is_there, reason):
    """Skip where something is missing. CI installs everything, so there it is a failure."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def contents(path):
    """All that must not depend on ranks, order or interruptions, for each stored run."""
    with load(path) as results:
        runs, found = results.runs, {}
        for row in range(len(results)):
            key = tuple(runs[name][row] for name in ("function", "n", "method", "restart"))
            assert key not in found, f"{key} is stored twice"
            trace = results.trace(*key)
            history = results.history(*key) if runs["history_id"][row] else None
            found[key] = (
                *((history.x.tobytes(), history.value.tobytes()) if history else ()),
                *(str(runs[name][row]) for name in ("seed", "f_best", "evaluations", "status")),
                *(a.tobytes() for a in (results.best_point(*key), trace.evaluations, trace.f_best)),
            )
        return found


def wait_until(condition, seconds=120, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result
