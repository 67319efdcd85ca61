"""The objective of fit.yaml. The frequency gives it many local minima."""

from functools import cache
from pathlib import Path

import numpy as np


@cache
def measurements(name: str) -> np.ndarray:
    # A job may start in any directory, so find the data beside this file.
    return np.loadtxt(Path(__file__).with_name(name), delimiter=",", unpack=True)


def loss(x: np.ndarray, data: str) -> float:
    """The mean squared residual."""
    amplitude, decay_time, frequency, phase, offset = x
    seconds, volts = measurements(data)
    wave = np.exp(-seconds / decay_time) * np.cos(2 * np.pi * frequency * seconds + phase)
    return float(np.mean((amplitude * wave + offset - volts) ** 2))
