"""Which search `auto` is, for a given function."""

import numpy as np

from snm_hpc._arrays import Arrays, Floats
from snm_hpc.problems._problem import is_made_of_terms
from snm_hpc.solvers.adaptive._auto import AUTO
from snm_hpc.solvers.models._few_digits import FewDigits
from snm_hpc.solvers.models._resolution import LARGEST_N
from snm_hpc.solvers.search._ask_tell import Abilities, AskAndTell, Task
from snm_hpc.solvers.search._ask_tell_driver import AskAndTellDriver
from snm_hpc.solvers.search._compiled_driver import CompiledDriver
from snm_hpc.solvers.search._driver import ChangeOfDriver, Driver
from snm_hpc.solvers.search._reviews import Review
from snm_hpc.solvers.search._saved_state import restore_into
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec

_HAS_FEW_DIGITS = "has_few_digits"  # the name of an array in a checkpoint
ABILITIES = Abilities(
    residuals=True, constraints=True, batches=True, earlier_outcomes=True, noise=True
)


def new_driver(search: Search, start: Floats) -> Driver:
    traits = search.spec.traits
    if traits.has_residuals:
        from snm_hpc.solvers.models.least_squares._solver import LeastSquares

        return AskAndTellDriver(LeastSquares, True, search, start)
    if traits.is_noisy or traits.constraints:
        return AskAndTellDriver(_quadratic_models, True, search, start)
    return _Compiled(AUTO, None, search, start)


def reviews(spec: SearchSpec) -> list[Review]:
    """A plain scalar objective may prove to have few digits. One made of terms is too cheap."""
    traits = spec.traits
    is_plain = not (traits.has_residuals or traits.is_noisy or traits.constraints)
    is_plain = is_plain and not is_made_of_terms(spec.problem)
    may_change = is_plain and 0 < spec.box.free.size <= LARGEST_N
    return [FewDigits(_ForFewDigits)] if may_change else []


def _quadratic_models(task: Task) -> AskAndTell:
    from snm_hpc.solvers.models.quadratic._solver import QuadraticModels

    return QuadraticModels(task)


class _ForFewDigits(AskAndTellDriver):
    """Without a history its checkpoint is the gate: the counts, the trace and the best point."""

    def __init__(self, search: Search, start: Floats) -> None:
        super().__init__(_quadratic_models, True, search, start)

    def state(self) -> Arrays:
        return {_HAS_FEW_DIGITS: np.array(True)}


class _Compiled(CompiledDriver):
    _has_handed_over = False  # before the checkpoint that it was restored from

    def restore(self, shared: Arrays, saved: Arrays) -> bool:
        if _HAS_FEW_DIGITS not in saved:
            return super().restore(shared, saved)
        self._has_handed_over = restore_into(shared | {_HAS_FEW_DIGITS: np.array(True)}, saved)
        return self._has_handed_over

    def run(self, search: Search) -> None:
        if self._has_handed_over:
            raise ChangeOfDriver(_ForFewDigits(search, search.gate.best_point.copy()))
        super().run(search)
