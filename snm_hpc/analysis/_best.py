"""The best point of each (function, n), among stored runs and those under way."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.campaign._job import Parameter, RunKey
from snm_hpc.solvers._summary import Status
from snm_hpc.store._results import parameters_of


class Best(NamedTuple):
    """In the user's units and sign."""

    key: RunKey
    value: float
    status: str  # or "under way"
    parameters: list[Parameter]  # empty without names
    read_point: Callable[[], Floats]

    def named(self) -> dict[str, float | int]:
        x = self.read_point().tolist()
        if not self.parameters:
            return {f"x[{j}]": value for j, value in enumerate(x)}
        return {p.name: int(v) if p.integer else v for p, v in zip(self.parameters, x, strict=True)}

    def as_json(self) -> dict[str, Any]:
        x = self.named() if self.parameters else self.read_point().tolist()
        return self.key._asdict() | {"value": self.value, "x": x}


UNDER_WAY = "under way"


def best_points(campaign: Campaign) -> list[Best]:
    """A failed run counts too: its best point was really evaluated."""
    results, stored = campaign.results, campaign.results.runs
    found: dict[tuple[str, int], tuple[float, RunKey, str, Callable[[], Floats]]] = {}
    for row in np.lexsort([stored["status"] == Status.FAILED.value, campaign.runs["f_best"]]):
        function, n, ranked = (
            stored["function"][row],
            int(stored["n"][row]),
            campaign.runs["f_best"][row],
        )
        if (function, n) not in found and math.isfinite(ranked) and campaign.is_current(row):
            key = campaign.key(row)
            found[function, n] = (
                ranked,
                key,
                stored["status"][row],
                partial(results.best_point, *key),
            )
    for run in campaign.under_way:
        ranked = campaign.sign(run.key.function) * run.value
        if ranked < found.get(run.key[:2], (math.inf,))[0]:
            found[run.key[:2]] = ranked, run.key, UNDER_WAY, run.x.copy
    return [
        Best(
            key,
            float(campaign.sign(cell[0]) * ranked),
            status,
            parameters_of(results, cell[0]),
            read,
        )
        for cell in campaign.problems()
        if cell in found
        for ranked, key, status, read in [found[cell]]
    ]
