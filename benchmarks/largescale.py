"""`auto` on COCO's bbob-largescale suite, instance 1, in 1000n evaluations."""

from collections.abc import Iterator
from itertools import product

import cocoex
import numpy as np

from benchmarks.bbob import NUMBERS, Run, run_in_box, share_figure
from benchmarks.figure import Figure
from benchmarks.pools import on_all_cores, starmap


def measure() -> Iterator[Figure]:
    with on_all_cores() as pool:
        for n, goal, floor in (80, 0.45, 0.51), (320, 0.36, 0.38):
            slowest_first = starmap(pool, largescale_run, product([n], reversed(NUMBERS), [1]))
            shares = np.array([run.share for run in slowest_first])[::-1]
            yield share_figure(
                f"bbob-largescale, n={n}, `auto`", shares, at_least=goal, floor=floor
            )


def largescale_run(n: int, number: int, instance: int) -> Run:
    chosen = f"dimensions:{n} function_indices:{number}"
    suite = cocoex.Suite("bbob-largescale", f"instances:{instance}", chosen)
    f, f_min = suite[0], cocoex.BareProblem("bbob", number, 2, instance).best_value()  # at any n
    run = run_in_box(f, n, f_min, "auto", seed=instance)
    if (run.share == 1) != f.final_target_hit:
        raise RuntimeError(f"we and COCO disagree on the optimum of f{number}")
    return run
