"""How well a best point fits the measurements: χ², and the observations behind it."""

from functools import cached_property

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._words import counted
from snm_hpc.analysis._best import Best
from snm_hpc.analysis._rank_tests import chi_square_tail
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.problems._measurements import Measurements

_LEVEL = 0.01  # of the two-sided test of χ²
_MOST_OBSERVATIONS = 10


class Fit:
    """A function's best point, with its residuals.

    Attributes:
        measurements: None where the function returns its residuals itself.
    """

    def __init__(self, best: Best, residuals: Floats, title: str) -> None:
        self.best, self.residuals, self.title = best, residuals, title
        text = best.details.measurements
        self.measurements = Measurements.from_json(text) if text else None

    @cached_property
    def degrees_of_freedom(self) -> int:
        if uncertainty := self.best.uncertainty:
            return uncertainty.degrees_of_freedom
        return max(self.residuals.size - self.best.key.n + len(self.best.function.tied), 0)

    def remark(self) -> str:
        freedom, count = self.degrees_of_freedom, self.residuals.size
        thing = "measurement" if self.measurements else "residual"
        degrees = f"{counted(freedom, 'degree')} of freedom"
        return f"{counted(count, thing)}, {degrees}. {self._test_of_sigma()}".strip()

    def _test_of_sigma(self) -> str:
        """Over the measurements that have a sigma, with their share of the degrees of freedom."""
        if self.measurements is None:
            return ""
        blocks, has_sigma = self.measurements.blocks, self.measurements.has_sigma
        freedom = round(self.degrees_of_freedom * float(has_sigma.mean()))
        if not freedom:
            return ""
        weights = np.concatenate([np.full(block.x.size, block.weight) for block in blocks])
        chi_square = float(np.sum((self.residuals / weights)[has_sigma] ** 2))
        above, ratio = chi_square_tail(chi_square, freedom), (chi_square / freedom) ** 0.5
        spread = (
            f"The residuals' spread is {ratio:.{2 if ratio < 10 else 3}g} times the given sigma"
        )
        if min(above, 1 - above) > _LEVEL / 2:
            return f"{spread}, as chance allows."
        cause = "sigma is too large"
        if ratio > 1:
            cause = "sigma is too small, or the model does not fit"
        errors = " The errors follow the spread, not sigma." * bool(self.best.uncertainty)
        test = f"chi-square {chi_square:.4g} where {freedom:,} is expected, p < {_LEVEL}"
        return f"{spread}, so the two disagree ({test}): {cause}.{errors}"

    def largest_table(self) -> Table:
        squares, measurements = self.residuals**2, self.measurements
        shares = 100 * squares / (squares.sum() or 1.0)
        largest = np.argsort(-squares, kind="stable")[:_MOST_OBSERVATIONS].tolist()
        rows: list[list[Cell]] = [[f"residual[{k}]"] for k in largest]
        columns = ["observation"]
        if measurements:
            simulated, columns = measurements.simulated(self.residuals), [*columns, "where"]
            columns += ["measured", "simulated"]
            for row, k in zip(rows, largest, strict=True):
                block, place = measurements.locate(k)
                row[:] = block.describe(place), f"{block.file}:{block.lines[place]}"
                row += [float(block.measured[place]), float(simulated[k])]
        for row, k in zip(rows, largest, strict=True):
            row += [float(self.residuals[k]), float(shares[k])]
        caption = (
            f"These {len(rows)} of {squares.size:,} make up {shares[largest].sum():.0f}% of χ², "
            "the sum of the squared residuals."
        )
        return Table(
            f"largest-residuals-{self.title}",
            "Observations that dominate χ²",
            caption,
            [*columns, "residual", "% of χ²"],
            rows,
            digits=5,
            fewer_digits=("residual", "% of χ²"),
        )

    def correlations(self, most: int) -> tuple[list[str], Floats]:
        """Of the parameters that have an error; of too many, the most strongly correlated."""
        uncertainty, names = self.best.uncertainty, list(self.best.named())
        if uncertainty is None:
            return [], np.empty((0, 0))
        kept = np.flatnonzero(uncertainty.standard_errors > 0)
        matrix = uncertainty.correlations[np.ix_(kept, kept)]
        strongest = np.abs(matrix - np.eye(kept.size)).max(axis=0, initial=0)
        chosen = np.sort(np.argsort(-strongest, kind="stable")[:most])
        return [names[j] for j in kept[chosen]], matrix[np.ix_(chosen, chosen)]

    def correlations_table(self, most: int) -> Table:
        names, matrix = self.correlations(most)
        rows: list[list[Cell]] = [
            [name, *row] for name, row in zip(names, matrix.tolist(), strict=True)
        ]
        caption = "Near 1 or -1, the data hardly tell a change of one from a change of the other."
        columns = ["parameter", *names]
        rows = rows if len(rows) > 1 else []
        return Table(f"correlations-{self.title}", "Correlations", caption, columns, rows)
