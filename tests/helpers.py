"""Small tools that tests of several packages share."""

import numpy as np

OURS = ["nm", "snm", "asnm"]
RIVALS = [
    "scipy-nelder-mead",
    "scipy-powell",
    "scipy-l-bfgs-b",
    "nlopt-nelder-mead",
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
