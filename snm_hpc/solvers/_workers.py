"""`minimize(..., workers=)`: several evaluations at once."""

import contextlib
import os
import pickle
import queue
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._attempt import cpu_time
from snm_hpc.problems._problem import Problem, as_number
from snm_hpc.processes._child import Child
from snm_hpc.processes._family import Died
from snm_hpc.solvers._options import count
from snm_hpc.solvers.search._search import Answer, Evaluator, Search

Map = Callable[[Callable[[Floats], Any], Iterable[Floats]], Iterable[Any]]
Workers = int | Map | None
_Timed = tuple[float, float]  # a value, and its CPU seconds
_CORES_OF_A_MAP = 8  # that does not show its size
_WORKERS = count(1)


def cores_of(workers: Workers, cores: Any) -> int:
    if callable(workers):
        pool = getattr(workers, "__self__", None)
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        return int(count(size or _CORES_OF_A_MAP).read("cores", cores))
    if cores is not None:
        raise InputError("from Python, write `workers` for a number of processes", "cores")
    return len(os.sched_getaffinity(0)) if workers == -1 else int(_WORKERS.read("workers", workers))


@contextlib.contextmanager
def evaluator_for(
    workers: Workers, cores: int, problem: Problem, f: Callable[..., Any], args: tuple[Any, ...]
) -> Iterator[Evaluator | None]:
    if callable(workers):
        yield partial(_through_map, workers, partial(_value_of, f, args))
    elif cores > 1:
        with contextlib.closing(_Processes(problem, cores)) as processes:
            yield processes.answers
    else:
        yield None


def _value_of(f: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return f(x, *args)


def _through_map(
    workers: Map, function: Callable[[Floats], Any], search: Search, points: Floats
) -> list[Answer]:
    values = list(workers(function, list(points.copy())))
    if len(values) != len(points):
        raise InputError(f"`workers` returned {len(values)} values for {len(points)} points")
    return [Answer(as_number(value)) for value in values]


class _Processes:
    """Forked, so the objective need not be picklable."""

    def __init__(self, problem: Problem, cores: int) -> None:
        self._children = [Child(partial(_timed, problem)) for _ in range(cores)]
        self._idle: queue.SimpleQueue[Child[Floats, _Timed | BaseException]] = queue.SimpleQueue()
        self._threads, self._is_closing = ThreadPoolExecutor(cores), False
        for child in self._children:
            child.start()
            self._idle.put(child)

    def answers(self, search: Search, points: Floats) -> list[Answer]:
        timed = list((self._threads.map if len(points) > 1 else map)(self._evaluate, points))
        search.charge(sum(seconds for _, seconds in timed))
        return [Answer(value) for value, _ in timed]

    def close(self) -> None:
        self._is_closing = True
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.ask_to_leave()
        for child in self._children:
            child.close()

    def _evaluate(self, x: Floats) -> _Timed:
        child = self._idle.get()
        try:
            answer = child.call(x, lambda: self._is_closing)
        except Died as death:
            raise RuntimeError(f"the objective {death} at x = {x.tolist()}") from None
        except BaseException:  # Ctrl-C
            child.kill()
            raise
        finally:
            self._idle.put(child)
        if isinstance(answer, BaseException):
            raise answer
        return answer


def _timed(problem: Problem, x: Floats) -> _Timed | BaseException:
    began = cpu_time()
    try:
        return problem(x), cpu_time() - began
    except BaseException as error:
        story = traceback.format_exc()
        with contextlib.suppress(Exception):
            error.add_note(f"In a worker:\n{story}")
            return pickle.loads(pickle.dumps(error))  # not every exception survives that
        return RuntimeError(story)
