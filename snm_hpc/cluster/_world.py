"""Every MPI call after start-up. Without a communicator it is a world of one."""

import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")
_STOP_TAG = 1


class World:
    """Its collective calls sleep while they wait, where MPI's own would burn a core."""

    _task: ClassVar[Callable[[Any], Any]]  # what this process does with the work it is sent

    def __init__(self, communicator: "Intracomm | None") -> None:
        self._communicator = cast("Intracomm", communicator)  # not used in a world of one
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self.library: str | None = None
        self._can_signal = False
        if communicator:
            from mpi4py import MPI

            self.library = " ".join(MPI.Get_library_version().splitlines()[0].split()).strip("\0")
            # The stop message travels beside the executor's own traffic, from another thread.
            self._can_signal = MPI.Query_thread() == MPI.THREAD_MULTIPLE
        self._stop_messages: list[Request] = []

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

    @contextlib.contextmanager
    def serving(self, task: Callable[[Any], Any]) -> Iterator[Executor | None]:
        """Rank 0 gets an executor for `World.perform`. The others do `task` until it is closed."""
        World._task = task
        if self.size == 1:
            yield None
            return
        from mpi4py.futures import MPICommExecutor

        with MPICommExecutor(self._communicator) as executor:
            yield cast(Executor | None, executor)

    @staticmethod
    def perform(work: Any) -> Any:
        return World._task(work)

    def tell_all_to_stop(self) -> None:
        if self._can_signal and not self._stop_messages:
            send = self._communicator.isend
            self._stop_messages = [send(None, rank, _STOP_TAG) for rank in range(1, self.size)]

    def was_told_to_stop(self) -> bool:
        return self._can_signal and self.rank > 0 and self._communicator.iprobe(0, _STOP_TAG)

    def collect_stop_messages(self) -> None:
        """MPI may not be left with messages under way. All ranks call this."""
        if self.broadcast(bool(self._stop_messages)) and self.rank > 0:
            self._communicator.recv(source=0, tag=_STOP_TAG)
        for request in self._stop_messages:
            request.wait()

    def abort(self, code: int) -> None:
        if self.size > 1:
            self._communicator.Abort(code)
