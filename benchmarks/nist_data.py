"""NIST's Statistical Reference Datasets for nonlinear regression, read from their .dat files."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from snm_hpc._arrays import Floats


def _rise(b: Floats, x: Floats) -> Floats:
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b: Floats, x: Floats) -> Floats:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _cycles(b: Floats, x: Floats) -> Floats:
    waves = (12, b[1], b[2]), (b[3], b[4], b[5]), (b[6], b[7], b[8])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


def _peaks(b: Floats, x: Floats) -> Floats:
    peaks = sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    return b[0] * exp(-b[1] * x) + peaks


def _rational(b: Floats, x: Floats) -> Floats:
    above, below = np.split(b, [len(b) // 2 + 1])
    return np.polyval(above[::-1], x) / (1 + x * np.polyval(below[::-1], x))


def _decays(b: Floats, x: Floats) -> Floats:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


MODELS: dict[str, Callable[..., Floats]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _rise,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _peaks,
    "Gauss2": _peaks,
    "Gauss3": _peaks,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _decays,
    "Lanczos2": _decays,
    "Lanczos3": _decays,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _rise,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, time, heat: b[0] - b[1] * time * exp(-b[2] * heat),  # of log y
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


class Fit(NamedTuple):
    """Called with the parameters, it gives the residual sum of squares."""

    name: str
    starts: Floats
    certified_sum: float
    certified_errors: Floats
    response: Floats
    predictors: Floats

    def __call__(self, parameters: Floats) -> float:
        with np.errstate(all="ignore"):
            residuals = self.response - self.outputs(parameters)
            return float(residuals @ residuals)

    def outputs(self, parameters: Floats) -> Floats:
        return MODELS[self.name](parameters, *self.predictors)


def read_fit(folder: Path, name: str) -> Fit:
    text = (folder / f"{name}.dat").read_text()
    rows = np.array(re.findall(r"^ *b\d+ *= *(\S+) +(\S+) +(\S+) +(\S+)", text, re.M), float).T
    certified = float(re.findall(r"Residual Sum of Squares: *(\S+)", text)[0])
    response, *predictors = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    response = np.log(response) if name == "Nelson" else response
    fit = Fit(name, rows[:2], certified, rows[3], response, np.array(predictors))
    if not np.isclose(fit(rows[2]), certified, rtol=1e-6, atol=1e-19):
        raise ValueError(f"our model of {name} does not give NIST's sum at NIST's parameters")
    return fit
