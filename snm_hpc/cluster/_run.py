"""`snm-hpc run`: the steps that every rank of a launch takes together.

Imports wait until they are needed: signals must be caught and threads limited before NumPy loads,
and only rank 0 needs pydantic, h5py and rich.
"""

import atexit
import contextlib
import gc
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

from snm_hpc._collector import import_for_good
from snm_hpc._errors import Exit, InputError, WriteError, report_error
from snm_hpc.cluster._launcher import join_world, use_one_thread
from snm_hpc.cluster._world import CRASH, World
from snm_hpc.running._stop import Stop

if TYPE_CHECKING:
    from snm_hpc.cluster._head import Head
    from snm_hpc.running._messages import WorkerSetup
    from snm_hpc.running._worker import Worker

T = TypeVar("T")


class RunArguments(NamedTuple):
    job_path: Path
    output: Path
    retry_failed: bool
    checkpoint_seconds: float
    summarise: Callable[[Path], None]  # prints the tables of a complete campaign


class _AllEnd(Exception):
    """Raised on every rank at once, after rank 0 has said why."""


def run(arguments: RunArguments) -> int:
    stop = Stop()
    stop.catch_signals()
    use_one_thread()
    atexit.register(gc.freeze)  # collecting numba's objects would delay the exit by half a second
    world = World(join_world())
    try:
        with contextlib.ExitStack() as cleanup:
            return _Launch(world, stop, cleanup).run(arguments)
    except _AllEnd as end:
        return end.args[0]
    except Exception:  # a fault of ours; the other ranks would wait for ever
        traceback.print_exc()
        sys.stderr.flush()
        world.abort(CRASH)
        return CRASH


class _Launch:
    _head: "Head"  # on rank 0 only

    def __init__(self, world: World, stop: Stop, cleanup: contextlib.ExitStack) -> None:
        self._world, self._stop, self._cleanup = world, stop, cleanup

    def run(self, arguments: RunArguments) -> int:
        from snm_hpc.cluster._ranks import this_node

        nodes = self._world.gather_to_all(this_node())

        def open_store() -> "WorkerSetup | None":
            import_for_good("snm_hpc.cluster._head")
            from snm_hpc.cluster._head import Head

            self._head = Head(
                arguments.job_path, arguments.output, arguments.retry_failed, self._world
            )
            self._cleanup.callback(self._head.close)
            return self._head.worker_setup(nodes, arguments.checkpoint_seconds)

        # The slow part of a rank's start reads no cache, so the others do it while rank 0 opens.
        if self._world.rank > 0:
            import_for_good("snm_hpc.running._worker")
        setup = self._on_rank_0(open_store)
        if setup is not None:
            self._work(self._prepared_worker(setup, [node.view.host for node in nodes]))
        return self._on_rank_0(lambda: self._head.conclude(self._stop, arguments.summarise))

    def _prepared_worker(self, setup: "WorkerSetup", hosts: list[str]) -> "Worker":
        """Rank 0 compiles. Then one rank a node loads that, or compiles if it has a cache of its
        own. Then the rest load."""
        from snm_hpc.running._worker import Worker

        rank = self._world.rank
        worker = Worker(setup._replace(rank=rank), self._stop)
        self._cleanup.callback(worker.close)
        my_turn = 0 if rank == 0 else 1 if hosts.index(hosts[rank]) == rank else 2
        for turn in range(3):
            problem = None
            if turn == my_turn:
                try:
                    worker.prepare()
                except InputError as error:
                    problem = f"on rank {rank}, {hosts[rank]}: {error}"
            if problems := [found for found in self._world.gather_to_all(problem) if found]:
                self._end_all_on(InputError(problems[0]) if rank == 0 else None)
        return worker

    def _work(self, worker: "Worker") -> None:
        from snm_hpc.cluster._desk import Desk

        desk, failure = Desk(self._world, worker, self._stop), None
        if self._world.rank > 0:
            desk.serve()
        else:
            try:
                self._head.coordinate(desk, self._stop)
            except (InputError, WriteError) as error:
                failure = error
        worker.close()
        desk.close()
        self._end_all_on(failure)

    def _on_rank_0(self, step: Callable[[], T]) -> T:
        """Every rank gets the result of `step`, or ends with its error."""
        result = failure = None
        if self._world.rank == 0:
            try:
                result = step()
            except (InputError, WriteError) as error:
                failure = error
        self._end_all_on(failure)
        return cast(T, self._world.broadcast(result))

    def _end_all_on(self, failure: InputError | WriteError | None) -> None:
        """`failure` is rank 0's. It prints it and releases the lease before any rank may exit."""
        code = Exit.DONE
        if failure is not None:
            code = report_error(failure)
            self._cleanup.close()
        if code := self._world.broadcast(code):
            raise _AllEnd(code)
