"""SNM_HPC_CHECK_INDICES=1 refuses every access outside an array, and no other."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from snm_hpc.compiled._cache import cache_directory
from snm_hpc.compiled._jit import inlined, kernel
from snm_hpc.compiled._lines import LINE, line_at
from snm_hpc.compiled._vectors import copy, dot

ROWS, N = 3, 10


@inlined
def read(x, i):
    return x[i]


def access(way, x, table, i, j):
    if way == 0:
        read(x, i)
    elif way == 1:
        x[i] = 1.0
    elif way == 2:
        table[i, j] = table[i][j]
    elif way == 3:
        x[i:j]
    elif way == 4:
        x[i:]
    elif way == 5:
        x[line_at(i)] = x[line_at(j)]
    elif way == 6:
        copy(x[2:], x, i)
    elif way == 7:
        copy(x, x[2:], i)
    else:
        dot(x, x[i:])


IS_INSIDE = [
    *[lambda i, j: 0 <= i < N] * 2,
    lambda i, j: 0 <= i < ROWS and 0 <= j < N,
    lambda i, j: 0 <= i <= j <= N,
    lambda i, j: 0 <= i <= N,
    lambda i, j: 0 <= i <= N - LINE and 0 <= j <= N - LINE,
    *[lambda i, j: 0 <= i <= N - 2] * 2,
    lambda i, j: i == 0,
]


def try_all_indices():
    checked, x, table = kernel(access), np.zeros(N), np.zeros((ROWS, N))
    indices = [-(2**62), *range(-2, N + 3), 2**62]
    for (way, is_inside), i, j in itertools.product(enumerate(IS_INSIDE), indices, indices):
        if is_inside(i, j):
            checked(way, x, table, i, j)
        else:
            with pytest.raises(IndexError, match="is negative or too large"):
                checked(way, x, table, i, j)
    with pytest.raises(IndexError, match=r"an index in \S+\.read "):
        checked(0, x, table, -1, 0)


def test_every_kind_of_access_at_every_edge(tmp_path):
    def run(switch, *arguments):
        env = os.environ | {"SNM_HPC_CHECK_INDICES": switch, "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, __file__, *arguments]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    checked_folder, usual_folder = run("1", "try"), run("0")
    assert checked_folder != usual_folder


if __name__ == "__main__":
    if sys.argv[1:]:
        try_all_indices()
    print(cache_directory())
