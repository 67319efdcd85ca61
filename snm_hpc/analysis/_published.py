"""The values that the paper reports."""

import csv
import functools
from importlib import resources

CREDIT = (
    "Published values: Gonçalves-e-Silva, Aloise, Xavier-de-Souza and Mladenović, "
    "YUJOR 28(2), 2018, doi:10.2298/YJOR180120014G."
)
# Table 3: SNM's mean seconds to reach NM's mean, and the percentage of runs that did.
TIME_TO_NM_MEAN = {
    "dixon-price": (0.002, 100),
    "griewank": (0.045, 97),
    "powell": (0.007, 100),
    "rosenbrock": (0.001, 99),
    "schwefel": (0.148, 100),
    "zakharov": (0.007, 100),
    "rastrigin": (1.490, 92),
    "sphere": (0.004, 100),
    "ackley": (0.016, 100),
    "noncontinuous-rastrigin": (0.361, 94),
}


@functools.cache
def published_cells() -> dict[tuple[str, int, str], tuple[float, float, float]]:
    """(function, n, solver) -> (best, mean, CPU seconds)."""
    text = resources.files(__package__).joinpath("published-results.csv").read_text("utf-8")
    return {
        (row["function"], int(row["n"]), solver): (
            float(row[f"{solver}_best"]),
            float(row[f"{solver}_mean"]),
            float(row["cpu_seconds"]),
        )
        for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
        for solver in ("nm", "snm")
    }
