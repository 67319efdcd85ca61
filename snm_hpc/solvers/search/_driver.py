"""How a search runs a solver, whatever its kind, and how it leaves one in mid-step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from snm_hpc._arrays import Arrays, Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._ask_tell import Estimate

if TYPE_CHECKING:
    from snm_hpc.solvers.search._search import Search


class SearchEnded(BaseException):
    """Leaves a solver in mid-step. Not an Exception, so that its own handlers let it pass."""

    def __init__(self, status: Status) -> None:
        self.status = status


class ChangeOfDriver(BaseException):
    """Likewise, but the search goes on with another."""

    def __init__(self, driver: "Driver") -> None:
        self.driver = driver


class Driver(ABC):
    """Runs one kind of solver within a search."""

    @abstractmethod
    def run(self, search: "Search") -> None:
        """In slices, until the search has a status."""

    def tell_earlier(self, outcomes: Iterable[Outcome]) -> bool:
        """Outcomes that its solver did not ask for. False, with none taken, if it has no use."""
        return False

    def state(self) -> Arrays:
        """Every array that changes, by name. Empty if it cannot be resumed."""
        return {}

    def restore(self, shared: Arrays, saved: Arrays) -> bool:
        """Into its state and the search's `shared` arrays. False, with no change, if unfit."""
        return False

    def compile_all(self) -> None:
        """Compile now what a run would compile only once it needs it."""
        return

    def estimate(self) -> Estimate:
        """Over all coordinates."""
        return Estimate()


NewDriver = Callable[["Search", Floats], Driver]  # from a search and a start
