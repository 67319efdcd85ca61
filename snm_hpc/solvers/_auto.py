"""Which search `auto` is, for a given function."""

from snm_hpc._arrays import Floats
from snm_hpc.solvers.adaptive._auto import AUTO
from snm_hpc.solvers.models._few_digits import FewDigits
from snm_hpc.solvers.models._resolution import LARGEST_N
from snm_hpc.solvers.search._ask_tell import Abilities
from snm_hpc.solvers.search._ask_tell_driver import AskAndTellDriver
from snm_hpc.solvers.search._compiled_driver import CompiledDriver
from snm_hpc.solvers.search._search import Driver, Review, Search, SearchSpec

ABILITIES = Abilities(
    residuals=True, constraints=True, batches=True, earlier_outcomes=True, noise=True
)


def new_driver(search: Search, start: Floats) -> Driver:
    traits = search.spec.traits
    if traits.has_residuals:
        from snm_hpc.solvers.models.least_squares._solver import LeastSquares

        return AskAndTellDriver(LeastSquares, True, search, start)
    if traits.is_noisy or traits.constraints:
        return _quadratic_models(search, start)
    return CompiledDriver(AUTO, None, search, start)


def reviews(spec: SearchSpec) -> list[Review]:
    """A plain scalar objective may prove to have few digits. A built-in function has all."""
    traits = spec.traits
    is_plain = not (traits.has_residuals or traits.is_noisy or traits.constraints)
    may_change = is_plain and spec.problem.f_min is None and 0 < spec.box.free.size <= LARGEST_N
    return [FewDigits(_quadratic_models)] if may_change else []


def _quadratic_models(search: Search, start: Floats) -> Driver:
    from snm_hpc.solvers.models.quadratic._solver import QuadraticModels

    return AskAndTellDriver(QuadraticModels, True, search, start)
