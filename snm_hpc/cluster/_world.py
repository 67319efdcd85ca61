"""The calls that all ranks make together. Without a communicator it is a world of one."""

import time
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
CRASH = 70  # the exit code after a fault of ours


class World:
    """Its collective calls sleep while they wait, where MPI's own would burn a core."""

    def __init__(self, communicator: "Intracomm | None") -> None:
        self._communicator = cast("Intracomm", communicator)  # not used in a world of one
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self.library: str | None = None
        if communicator:
            from mpi4py import MPI

            self.library = " ".join(MPI.Get_library_version().splitlines()[0].split()).strip("\0")

    def broadcast(self, value: T) -> T:
        if not self._communicator:
            return value
        self.meet()
        return self._communicator.bcast(value)

    def gather_to_all(self, value: T) -> list[T]:
        if not self._communicator:
            return [value]
        self.meet()
        return self._communicator.allgather(value)

    def meet(self) -> None:
        request, pause = self._communicator.Ibarrier(), 1e-4
        while not request.Test():
            time.sleep(pause)
            pause = min(2 * pause, 0.01)

    @property
    def communicator(self) -> "Intracomm | None":
        return self._communicator

    def abort(self, code: int) -> None:
        if self.size > 1:
            self._communicator.Abort(code)
