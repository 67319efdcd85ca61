"""The neighbourhood of a descent's point: its scales, its noise and its model."""

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._model import ResidualModel
from snm_hpc.solvers.models.least_squares._noise import direction_of_line, is_smooth, measure_noise
from snm_hpc.solvers.models.least_squares._samples import (
    Asking,
    Samples,
    constraints_of,
    has_residuals,
    residuals_of,
)
from snm_hpc.solvers.models.least_squares._space import Space

FIRST_DIFFERENCE = 0.03  # in units of the scales, as are all lengths here
_DIFFERENCE = 0.1  # as a share of the step that it serves
_WORTH_A_POINT = 5.0  # the factor by which a difference must cut a column's error
_STEEP = 10.0  # a point is left out if the way to it is this much steeper than any near one
_LONGEST = 0.2  # difference, for the sake of noise
_FAR_OUT = 1e3
_ATTEMPTS = 6


def model_size(n: int) -> int:
    return min(3 * n + 6, 2 * n + 36)


class FitRegion:
    """Where a descent stands, and what it has learnt there.

    Attributes:
        is_free: the coordinates that may move.
        scales: the unit of a step in each coordinate.
        slopes: the norms of the Jacobian's columns, by the last model.
        penalties: the weight of each constraint's violation against the sum of squares.
        least_margins: how far inside each inequality a step aims at least.
    """

    def __init__(self, space: Space, samples: Samples, centre: Outcome, is_free: Flags) -> None:
        self.space, self.samples, self.centre, self.is_free = space, samples, centre, is_free
        self.scales = self._typical = space.sizes(centre.x)
        self.slopes = np.zeros(space.n)
        self.penalties = self.least_margins = np.zeros(space.is_equality.size)
        self._is_rough: bool | None = None  # whether outputs have few digits, once that is known
        self._is_random = False
        self._noise, self._noise_value = 0.0, np.inf  # and the sum of squares where it was measured
        self._is_sought = np.zeros(space.n, bool)
        self._signs = np.ones(space.n)
        self._shortest = np.full(space.n, 1e-8)  # difference that changes an output
        self._tried = np.full(space.n, np.inf)  # the last difference from this centre

    @property
    def noise(self) -> float:
        """The norm of one evaluation's. Rounding may fall with the residuals, and is taken to."""
        if self._is_random or self.centre.value >= self._noise_value:
            return self._noise
        return self._noise * (self.centre.value / self._noise_value) ** 0.5

    @property
    def blur(self) -> float:
        """By how much the noise moves the sum of squares."""
        return 2 * self.noise * (self.centre.value / residuals_of(self.centre).size) ** 0.5

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The bounds of a step."""
        sides = np.array([self.space.low, self.space.high]) - self.centre.x
        low, high = self.is_free * sides / self.scales
        return low, high

    def point_at(self, step: Floats) -> Floats:
        movable = self.scales * (self.is_free & ~self.space.is_integer)
        return self.space.allowed_near(self.centre.x + step * self.scales, movable)

    def move_to(self, outcome: Outcome) -> None:
        self.centre, self._tried[:] = outcome, np.inf
        self._typical = np.maximum(self._typical, self.space.sizes(outcome.x) * (outcome.x != 0))
        self.scales = self.space.scales(outcome.x, self._typical, self.slopes)

    def set_noise(self, noise: float) -> None:
        """Of a random function, as repeats at the centre have shown it."""
        self._is_rough = self._is_random = True
        self._noise = noise

    def model(self) -> ResidualModel:
        samples, n = self.samples, self.space.n
        residuals = samples.coordinates_of(residuals_of(self.centre))
        steps = (samples.points - self.centre.x) / self.scales
        lengths = np.linalg.norm(steps, axis=1)
        rows = np.argsort(lengths, kind="stable")
        rows = rows[(lengths[rows] > 1e-13) & (lengths[rows] < 100)][: model_size(n)]
        changes = samples.residuals[rows] - residuals
        sizes = np.linalg.norm(changes, axis=1)
        slopes = np.maximum(sizes - 3 * self.noise, 0) / lengths[rows]
        steepest = slopes[:n].max(initial=0, where=sizes[:n] ** 2 < 1e3 * self.centre.value)
        steepest = max(steepest, (self.slopes * self.scales).max())
        is_kept = (slopes <= _STEEP * (steepest or np.inf)) & (sizes < 1e140)
        outputs = np.append(residuals, constraints := constraints_of(self.centre))
        changes = np.hstack([changes, samples.constraints[rows] - constraints])
        model = ResidualModel(
            outputs, residuals.size, steps[rows[is_kept]], changes[is_kept], self.noise
        )
        self.slopes = np.linalg.norm(model.jacobian[: model.m], axis=0) / self.scales
        return model

    def jacobian(self, model: ResidualModel) -> Floats:
        """Of the residuals themselves, in the solver's coordinates."""
        return self.samples.expand((model.jacobian[: model.m] / self.scales).T).T

    def learn_noise(self, *, is_final: bool = False) -> Asking[bool]:
        """Returns whether it has found noise anew. One evaluation shows that there is little."""
        fall = 2 if is_final else 30  # of the sum of squares, that outdates a measurement
        is_current = self._is_random or fall * self.centre.value >= self._noise_value
        if is_current or (self._is_rough is False and not is_final):
            return False
        jacobian = self.jacobian(self.model())
        direction = direction_of_line(self.space, self.centre.x, self.scales, self.slopes)
        if not direction.any():
            self._is_rough = False
            return False
        given = self.space, self.centre, direction, jacobian
        if self._is_rough is None and not is_final:
            self._is_rough = not (yield from is_smooth(*given))
        if self._is_rough or is_final:
            self._noise = yield from measure_noise(*given, bool(self._is_rough))
            self._noise_value = self.centre.value
        return bool(self._is_rough)

    def differences_for(self, reach: float) -> Floats:
        """The signed length along each axis that serves steps of this reach."""
        effects = np.maximum(self.slopes * self.scales, 1e-300)
        above_noise = np.sqrt(np.minimum(self.noise, _LONGEST**2 * effects) / effects)
        lengths = np.maximum(above_noise, min(_DIFFERENCE * reach, FIRST_DIFFERENCE))
        return self._signs * np.maximum(lengths, self._shortest)

    def repair(self, reach: float, most: int | None = None) -> Asking[bool]:
        """Takes differences along the axes that the model knows too little. Returns if any."""
        model, signed = self.model(), self.differences_for(reach)
        lengths = np.maximum(np.abs(signed), self.space.units(self.centre.x) / self.scales)
        variances = lengths**2 + 2 * model.noise_ratio / lengths**2
        covariance, is_open = model.covariance.copy(), self.is_free & (lengths < 0.3 * self._tried)
        axes: list[int] = []
        for _ in range(self.space.n if most is None else most):
            gains = is_open * covariance.diagonal() / variances
            j = int(gains.argmax())
            if not gains[j] > _WORTH_A_POINT**2:
                break
            axes.append(j)
            is_open[j] = False
            covariance -= np.outer(covariance[j], covariance[j]) / (covariance[j, j] + variances[j])
        self._tried[axes] = lengths[axes]
        self._signs[axes] *= -1  # so that two in a row show the curvature
        yield from self._take_differences(axes, signed * self.scales)
        return bool(axes)

    def _take_differences(self, axes: list[int], distances: Floats) -> Asking[None]:
        """One that fails is turned and then shortened, and one that shows nothing is lengthened."""
        centre = self.centre
        for attempt in range(_ATTEMPTS):
            if not axes:
                return
            outcomes = yield np.array([self.space.along(centre.x, j, distances[j]) for j in axes])
            again = []
            for j, outcome in zip(axes, outcomes, strict=True):
                length = abs(distances[j]) / self.scales[j]
                if not has_residuals(outcome):
                    distances[j] *= 0.2 if attempt % 2 else -1
                    again.append(j)
                elif length < 0.5 and _are_alike(outcome, centre):
                    longer = min(max(10 * length, 1e-4), 0.9)
                    distances[j] *= -longer / length
                    self._shortest[j] = min(longer, FIRST_DIFFERENCE)
                    again.append(j)
                elif length >= 0.5 and self._may_be_larger(j, outcome):
                    distances[j] *= _FAR_OUT
                    again.append(j)
            axes = again

    def _may_be_larger(self, axis: int, outcome: Outcome) -> bool:
        """A start at or near 0 says nothing of a parameter's size, so it is sought once."""
        distance = abs(outcome.x[axis] - self.centre.x[axis])
        is_far = distance > 2 * self.scales[axis]
        if not _are_alike(outcome, self.centre):
            change = np.linalg.norm(residuals_of(outcome) - residuals_of(self.centre))
            if is_far and change**2 < self.centre.value:  # more would be the end of a plateau
                self._typical[axis] = self.scales[axis] = distance
            return False
        is_new = is_far or not (self._is_sought[axis] or self.space.is_log[axis])
        self._is_sought[axis] = True
        return bool(is_new and distance < 0.1 * self.space.widths[axis])


def _are_alike(one: Outcome, other: Outcome) -> bool:
    return all(np.array_equal(of(one), of(other)) for of in (residuals_of, constraints_of))
