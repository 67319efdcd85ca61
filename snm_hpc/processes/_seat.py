"""Where and how one evaluation runs."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Seat(NamedTuple):
    """The default leaves an evaluation with all that this process has.

    Attributes:
        cpus: that it is bound to.
        variables: of its environment, beside this process's. None removes one.
        mpiexec: the words that start an MPI program on exactly its cores.
        scratch: where its directory must lie, if that is not the usual place.
    """

    cpus: frozenset[int] | None = None
    variables: tuple[tuple[str, str | None], ...] = ()
    mpiexec: tuple[str, ...] = ()
    scratch: Path | None = None

    def environment(self) -> dict[bytes, bytes]:
        environment = dict(os.environb)
        for name, value in self.variables:
            environment.pop(os.fsencode(name), None)
            if value is not None:
                environment[os.fsencode(name)] = os.fsencode(value)
        return environment

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        """Binds this thread meanwhile, and so a process that it starts."""
        if self.cpus is None:
            yield
            return
        before = os.sched_getaffinity(0)
        _bind(self.cpus)
        try:
            yield
        finally:
            os.sched_setaffinity(0, before)

    def take_for_good(self) -> None:
        """For a process that evaluates a Python objective, before each call."""
        if _taken != [self]:
            _taken[:] = [self]
            if self.cpus is not None:
                _bind(self.cpus)
            self._set_variables()

    def _set_variables(self) -> None:
        variables = dict(self.variables)
        variables.pop("NUMBA_NUM_THREADS", None)  # numba is loaded, and refuses a change
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
        if threads := variables.get("OMP_NUM_THREADS"):
            from threadpoolctl import threadpool_limits

            threadpool_limits(int(threads))  # the libraries that are loaded have read theirs


_taken: list[Seat] = []


def _bind(cpus: frozenset[int]) -> None:
    with contextlib.suppress(OSError):  # a cgroup of this rank's own may allow none of them
        os.sched_setaffinity(0, cpus)
