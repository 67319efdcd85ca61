"""`auto` on COCO's bbob-largescale suite, instance 1, in 1000n evaluations."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import cocoex
import numpy as np

from benchmarks.bbob import NUMBERS, share_figure, share_reached
from benchmarks.figure import Figure


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(2) as pool:
        for n, target in (80, 0.45), (320, 0.36):
            slowest_first = pool.map(_share, product([n], reversed(NUMBERS)))
            shares = np.array(list(slowest_first))[::-1]
            yield share_figure(f"bbob-largescale, n={n}, `auto`", shares, target)


def _share(case: tuple[int, int]) -> float:
    n, number = case
    suite = cocoex.Suite(
        "bbob-largescale", "instances:1", f"dimensions:{n} function_indices:{number}"
    )
    f, f_min = suite[0], cocoex.BareProblem("bbob", number, 2, 1).best_value()  # the same at any n
    share = share_reached(f, n, f_min, "auto", seed=1)
    if (share == 1) != f.final_target_hit:
        raise RuntimeError(f"we and COCO disagree on the optimum of f{number}")
    return share
