"""A small fit that the tests of least squares share, and a driver that shows each batch."""

import numpy as np

from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.solvers.models.least_squares._solver import LeastSquares
from snm_hpc.solvers.search._ask_tell import Task

TIMES = np.arange(40) / 4
TRUTH = np.array([3, 0.3, 5, 2])
BOX = np.array([(0, 10), (0.01, 1), (0, 10), (1, 10)], float)
START = np.array([1, 0.1, 1, 5.0])


def decays(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES)


def decays_jacobian(p):
    slow, fast = np.exp(-p[1] * TIMES), np.exp(-p[3] * TIMES)
    return np.column_stack([slow, -p[0] * TIMES * slow, fast, -p[2] * TIMES * fast])


MEASURED = decays(TRUTH) + 0.05 * np.sin(7 * np.arange(40) ** 2)


def misfit(p):
    return decays(p) - MEASURED


def chi2(p):
    return float(np.sum(misfit(p) ** 2))


def printed(values, form):
    return np.array([float(format(value, form)) for value in values])


def reference(bounds=BOX):
    """SciPy's answer, with exact derivatives."""
    from scipy.optimize import least_squares

    tolerances = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    start = np.clip(TRUTH, *bounds.T)
    return least_squares(misfit, start, decays_jacobian, tuple(bounds.T), **tolerances).x


def errors_by(jacobian, residuals):
    variance = residuals @ residuals / (jacobian.shape[0] - jacobian.shape[1])
    return np.sqrt(variance * np.linalg.inv(jacobian.T @ jacobian).diagonal())


class Run:
    """`residuals` gives None where it fails, and `as_read` is the program's input format."""

    def __init__(self, residuals, start, bounds, earlier=(), as_read=np.array, **fields):
        plain = np.zeros(len(start), bool)
        task = Task(np.array(start, float), np.array(bounds, float), 0, {}, plain, plain)
        task = task._replace(**fields)
        self.solver, self.batches, self.outcomes, self.best = LeastSquares(task), [], [], None
        if earlier:
            self.solver.tell_earlier(earlier)
        while len(points := self.solver.ask()):
            assert ((task.bounds[:, 0] <= points) & (points <= task.bounds[:, 1])).all()
            told = [outcome_at(residuals, as_read(task.snap(point))) for point in points]
            self.solver.tell(told)
            self.batches.append(len(points))
            self.outcomes += told
        for outcome in [*earlier, *self.outcomes]:
            self.best = outcome if is_better(outcome, self.best) else self.best
        self.status = self.solver.status


def outcome_at(residuals, x):
    if (found := residuals(x)) is None:
        return Outcome(x, ending=Ending.CRASH)
    return Outcome(x, float(found @ found), residuals=found)
