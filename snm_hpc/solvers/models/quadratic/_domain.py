"""Where points may be asked for: within the bounds, and inside the known inequalities."""

from itertools import combinations

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._subproblem import Linearised, quadratic_step
from snm_hpc.solvers.search._ask_tell import Task, TaskConstraints

_SNUG = 1000.0  # a side of the box within this many sizes says how far to search
_LEAST_SHARE = 0.1  # of such a side, for a scale
_APPROACH = 5.0  # the most by which a step divides a coordinate that must not reach 0
_NONE = TaskConstraints(np.empty(0, bool), np.empty(0, bool), lambda _: np.empty(0))


class Domain:
    def __init__(self, task: Task) -> None:
        self.lower, self.upper = task.bounds.T
        self.snap, self.is_integer, self.is_log = task.snap, task.is_integer, task.is_log
        self.is_equality, self.is_known, self.known_at = task.constraints or _NONE
        self._is_strict = self.is_known & ~self.is_equality
        with np.errstate(over="ignore"):
            self.widths = self.upper - self.lower
        sizes = np.where((task.start == 0) | task.is_log, 1.0, np.abs(task.start))
        self.is_snug = self.widths / _SNUG < np.maximum(sizes, 1.0)
        self._sizes = np.where(self.is_snug & (task.start == 0), self.widths / 4, sizes)
        self._is_guessed, self._is_probed = task.start == 0, np.zeros(sizes.size, bool)

    def scales(self, point: Floats) -> Floats:
        """How far each coordinate may plausibly be from where it belongs."""
        sizes = np.maximum(self._sizes, np.where(self.is_log, 1.0, np.abs(point)))
        in_box = np.clip(sizes, self.widths * _LEAST_SHARE, self.widths / 2)
        return np.where(self.is_snug, in_box, sizes)

    def first_probe(self, is_free: Flags) -> Flags:
        """Of these coordinates, the ones whose scale no descent has tried yet."""
        is_first = ~self._is_probed[is_free]
        self._is_probed |= is_free
        return is_first

    def longest_probes(self) -> Floats:
        """How far to look for any effect of a coordinate."""
        lengths = np.where(self._is_guessed, 1e6, np.maximum(1e3 * self._sizes, 1.0))
        return np.minimum(np.where(self.is_log, 10.0, lengths), self.widths / 2)

    def rescale(self, coordinates: Ints, factors: Floats) -> None:
        """A size that the start has given only grows."""
        self._sizes[coordinates] *= np.where(
            self._is_guessed[coordinates], factors, factors.clip(1)
        )
        self._is_guessed[coordinates] = False

    def whole_steps(self, point: Floats) -> Floats:
        """From each integer coordinate to the next integer above it; 0 for the others."""
        is_log = self.is_log & self.is_integer
        return np.where(is_log, np.log1p(np.exp(-np.where(is_log, point, 0.0))), self.is_integer)

    def neighbours(self, point: Floats) -> list[Floats]:
        """One integer up or down by 1. Of a few integers, also two at once."""
        moves = [[(j, sign)] for j in np.flatnonzero(self.is_integer) for sign in (1, -1)]
        if len(moves) <= 12:
            moves += [a + b for a, b in combinations(moves, 2) if a[0][0] != b[0][0]]
        points = np.tile(point, (len(moves), 1))
        for moved, move in zip(points, moves, strict=True):
            for j, sign in move:
                x = point[j]
                moved[j] = np.log(max(np.exp(x) + sign, 1)) if self.is_log[j] else x + sign
        distinct = {inside.tobytes(): inside for inside in map(self.inside_box, points)}
        return [other for other in distinct.values() if not np.array_equal(other, point)]

    def is_remote(self, point: Floats) -> bool:
        return bool((np.abs(point) / 1e30 > np.maximum(self._sizes, 1.0)).any())

    def drawn(self, around: Floats, spread: float, random: np.random.Generator) -> Floats:
        """Uniform in the box once the spread is 1, and at any scale where there is no box."""
        n = around.size
        factors = np.where(self.is_log, 0.0, np.expm1(min(spread, 3) * random.standard_normal(n)))
        is_added = (around == 0) | self.is_log | (random.random(n) < 0.3)
        moves = spread * self.scales(around) * random.standard_normal(n)
        point = around + np.where(is_added, moves, around * factors)
        low, width = np.where(self.is_snug, [self.lower, self.widths], 0.0)
        uniform = low + width * random.random(n)
        point = np.where(self.is_snug, around + min(spread, 1) * (uniform - around), point)
        return self.inside_box(point)

    def inside_box(self, point: Floats) -> Floats:
        return self.snap(np.clip(point, self.lower, self.upper))

    def allows(self, point: Floats) -> bool:
        is_strict = self._is_strict
        return not is_strict.any() or bool((self.known_at(point)[is_strict] <= 0).all())

    def outcome(self, point: Floats, outputs: Floats, errors: Floats | None = None) -> Outcome:
        """A noisy equality cannot be shown to hold exactly, so it counts beyond its error only."""
        if outputs.size == 1:
            return Outcome(point.copy(), float(outputs[0]))
        misses = np.abs(outputs[1:]) - (0.0 if errors is None else errors[1:])
        violation = float(np.where(self.is_equality, misses, outputs[1:]).max(initial=0))
        return Outcome(
            point.copy(), float(outputs[0]), constraints=outputs[1:], violation=violation
        )

    def known_slopes(self, point: Floats, axes: Floats) -> Floats:
        """The Jacobian of the known constraints along these axes, by differences within the box."""
        slopes = np.zeros((self.is_known.size, point.size))
        lengths = 1e-5 * np.maximum(np.abs(point), np.linalg.norm(axes, axis=1))
        for j in np.flatnonzero(axes.any(axis=1)):
            length = max(lengths[j], self.whole_steps(point)[j])
            ends = np.array([point, point])
            ends[:, j] = np.clip(
                point[j] + np.array([-length, length]), self.lower[j], self.upper[j]
            )
            if span := ends[1, j] - ends[0, j]:
                slopes[:, j] = (self.known_at(ends[1]) - self.known_at(ends[0])) / span
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0) @ axes

    def allowed_start(self, point: Floats, is_free: Flags | None = None) -> Floats | None:
        point = self.inside_box(point)
        if self.allows(point):
            return point
        axes = np.diag(self.scales(point))
        return self.allowed_near(point, axes if is_free is None else axes[:, is_free], 25)

    def allowed_near(self, point: Floats, axes: Floats, tries: int = 8) -> Floats | None:
        """An allowed point that is a short way along the axes, by Newton's method, or None."""
        point, least, setbacks = self.inside_box(point), np.inf, 0
        for attempt in range(tries):
            if self.allows(point):
                return point
            values = self.known_at(point)[self._is_strict]
            setbacks, least = setbacks + (values.max() > 0.9 * least), min(least, values.max())
            if not np.isfinite(values).all() or setbacks > 4:
                return None
            if attempt == 2 and axes[~self.is_integer].any():  # rounding may undo their moves
                axes = axes * ~self.is_integer[:, None]
            slopes = self.known_slopes(point, axes)[self._is_strict]
            # Aim inside by a share of the violation, so as to arrive in spite of curvature.
            norms = np.linalg.norm(slopes, axis=1)
            distance = np.max(np.divide(values, norms, out=np.zeros_like(norms), where=norms > 0))
            margin = (1e-6 * distance + 1e-14) * 10.0 ** min(attempt, 5)
            if not np.isfinite(values := values + margin * norms).all():
                return None
            point = self._moved(point, axes, values, slopes)
        return point if self.allows(point) else None

    def _moved(self, point: Floats, axes: Floats, values: Floats, slopes: Floats) -> Floats:
        walls, k = self.walls(point, axes, np.inf), axes.shape[1]
        values, slopes = np.append(values, walls.values), np.vstack([slopes, walls.jacobian])
        rows, far = Linearised(values, slopes, np.zeros(values.size, bool)), np.full(k, np.inf)
        return self.inside_box(
            point + axes @ quadratic_step(np.zeros(k), np.eye(k), -far, far, rows)[0]
        )

    def reach(self, point: Floats) -> tuple[Floats, Floats]:
        """The bounds for one step. One that keeps a coordinate from 0 often guards a pole."""
        nearest, is_plain = point / _APPROACH, ~self.is_log
        lower = np.where(is_plain & (self.lower > 0), np.maximum(self.lower, nearest), self.lower)
        upper = np.where(is_plain & (self.upper < 0), np.minimum(self.upper, nearest), self.upper)
        return lower, upper

    def walls(self, point: Floats, axes: Floats, radius: float = 1.0) -> Linearised:
        """The bounds within a radius of the point, in the coordinates of these axes."""
        extents = np.tile(np.linalg.norm(axes, axis=1), 2)
        lower, upper = self.reach(point)
        gaps = np.concatenate([upper - point, point - lower])
        near: Flags = gaps / radius < extents if radius < np.inf else (gaps < 1e100) & (extents > 0)
        normals = np.vstack([axes, -axes])[near] / extents[near, None]
        return Linearised(-gaps[near] / extents[near], normals, np.zeros(near.sum(), bool))
