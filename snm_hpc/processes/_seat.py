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
        os.sched_setaffinity(0, self.cpus)
        try:
            yield
        finally:
            os.sched_setaffinity(0, before)

    def take_for_good(self) -> None:
        """For a process that evaluates a Python objective."""
        if self.cpus is not None:
            os.sched_setaffinity(0, self.cpus)
        for name, value in self.variables:
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
