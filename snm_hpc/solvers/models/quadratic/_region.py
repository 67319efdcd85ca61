"""The trust region, an ellipsoid about an evaluated point, with a model of each output in it."""

from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc.solvers.models._subproblem import Linearised, shortest
from snm_hpc.solvers.models.quadratic._archive import Archive
from snm_hpc.solvers.models.quadratic._design import Design
from snm_hpc.solvers.models.quadratic._domain import Domain
from snm_hpc.solvers.models.quadratic._model import Regression

_FARTHEST = 1000.0  # radii, of a point in a fit
_FAILURE_MEMORY = 6  # times n + 1 evaluations
_WIDEST = 10.0  # scales, of a coordinate's extent
_SURPLUS = 1.5  # points in a fit, for each coefficient of a quadratic
_NOISY_SURPLUS = 3.0
_MOST_POINTS = 150  # unless 2n + 10 is more: a fit takes the cube of their number


class Region:
    """Its points are centre + axes @ u, for |u| <= 1. Only the free coordinates move.

    Attributes:
        row: of the centre in the archive.
        rows, places: of the points in the last fit, and their u then.
        radius: the geometric mean of the axes, as a share of the first.
    """

    def __init__(
        self, archive: Archive, domain: Domain, row: int, lengths: Floats, is_free: Flags
    ) -> None:
        self.archive, self.domain, self.row, self.is_free = archive, domain, row, is_free
        self.n = n = int(is_free.sum())
        self.axes = np.zeros((lengths.size, n))
        self.axes[is_free] = np.diag(lengths[is_free])
        self._inverse: Floats = np.diag(1 / lengths[is_free])
        self.radius = 1.0
        self.models = [Regression(n) for _ in range(archive.outputs.shape[1])]
        self._known, self._seen = np.empty(0, np.int64), 0

    @property
    def capacity(self) -> int:
        """How many points a fit takes."""
        terms = (self.n + 1) * (self.n + 2) / 2
        is_noisy = any(model.noise for model in self.models)
        wanted = _NOISY_SURPLUS * terms + 30 if is_noisy else _SURPLUS * terms + 4
        return int(max(min(wanted, _MOST_POINTS), 2 * self.n + 10))

    @property
    def centre(self) -> Floats:
        return self.archive.points[self.row]

    @property
    def extents(self) -> Floats:
        return np.linalg.norm(self.axes, axis=1)

    def place_of(self, points: Floats) -> Floats:
        return (points - self.centre)[..., self.is_free] @ self._inverse.T

    def new(self, points: Sequence[Floats | None]) -> list[Floats]:
        """Those that have not been evaluated, once each."""
        distinct = {point.tobytes(): point for point in points if point is not None}
        return [point for point in distinct.values() if point not in self.archive]

    def move_to(self, row: int) -> None:
        shift = self.place_of(self.archive.points[row])
        for model in self.models:
            model.move(shift)
        self.row = row

    def stretch(self, matrix: Floats) -> None:
        """No coordinate's extent grows beyond its box, or to many times its scale."""
        axes = (self.axes @ matrix)[self.is_free]
        limits = np.minimum(self.domain.widths, _WIDEST * self.domain.scales(self.centre))
        cuts = np.minimum(limits[self.is_free] / np.linalg.norm(axes, axis=1), 1.0)
        if (cuts < 1).any():
            axes *= cuts[:, None]
            matrix = self._inverse @ axes
        growth = float(np.exp(np.linalg.slogdet(matrix)[1] / self.n))
        self.axes[self.is_free], self._inverse = (
            axes,
            np.linalg.solve(matrix, self._inverse).astype(float),
        )
        self.radius *= growth
        for model in self.models:
            model.stretch(matrix, growth)

    def fit(self) -> None:
        archive = self.archive
        self.rows, self.places = self._nearest()
        design, outputs = Design(self.places), archive.outputs[self.rows]
        rounding = archive.rounding.steps(outputs) ** 2 / 12
        counts, squares = archive.counts[self.rows], archive.squares[self.rows]
        for j, model in enumerate(self.models):
            # Noise often grows with the value. If it does not, high points merely count less.
            level = abs(outputs[0, j]) + (10 if j == 0 else 1e3) * np.sqrt(model.noise)
            shares = np.clip(np.abs(outputs[:, j]) / (level or 1.0), 1.0, 1e20) ** 2
            repeats = np.sum(squares[:, j] / shares), np.sum(counts - 1)
            if repeats[0] and repeats[1] > 1:  # they keep a bad fit from passing for noise
                pooled = repeats[0] / repeats[1]
                model.noise = min(model.noise or pooled, pooled * (2 + 100 / repeats[1] ** 2))
            model.fit(design, outputs[:, j], rounding[:, j], shares / counts, repeats)

    def walls(self) -> Linearised:
        """The near bounds, and a plane that parts the latest failures from the near points."""
        walls, archive = self.domain.walls(self.centre, self.axes), self.archive
        since = archive.evaluations - _FAILURE_MEMORY * (self.n + 1)
        latest = [x for number, x in archive.failures[-4 * self.n - 4 :] if number > since]
        if len(latest) < 2:
            return walls
        failed, fine = self.place_of(np.array(latest)), self.places
        failed, fine = (u[np.linalg.norm(u, axis=1) < 10] for u in (failed, fine))
        # The widest margin: w'u + b >= 1 for failures and <= -1 for the rest, with the shortest w.
        rows = np.vstack([-failed, fine])
        rows = np.column_stack([rows, np.repeat([-10.0, 10.0], [len(failed), len(fine)])])
        found = shortest(rows, np.full(len(rows), -1.0)) if len(failed) > 1 else None
        if found is None:
            return walls
        plane = found[0] / np.linalg.norm(found[0][:-1])
        values = np.append(walls.values, 10 * plane[-1])
        return Linearised(values, np.vstack([walls.jacobian, plane[:-1]]), values > np.inf)

    def _nearest(self) -> tuple[Ints, Floats]:
        """The centre comes first. Within the region, later points go before earlier ones."""
        archive = self.archive
        rows = np.append(self._known, np.arange(self._seen, archive.size))
        rows = np.append(self.row, rows[rows != self.row])
        rows = rows[(archive.points[rows] == self.centre)[:, ~self.is_free].all(axis=1)]
        places = self.place_of(archive.points[rows])
        distances = np.maximum(np.linalg.norm(places, axis=1), 1.2)
        distances[0] = 0.0
        order = np.lexsort([-rows, distances])
        self._known, self._seen = rows[order[: 4 * self.capacity]], archive.size
        order = order[: self.capacity]
        order = order[distances[order] < _FARTHEST]
        return rows[order], places[order]
