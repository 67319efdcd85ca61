"""Pools for the groups that count evaluations."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

T = TypeVar("T")
_QUIET_SECONDS = 20


def on_all_cores() -> ProcessPoolExecutor:
    """Its processes are forked, so they inherit the problems that have been loaded."""
    return ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("fork"))


def starmap(
    pool: ProcessPoolExecutor, function: Callable[..., T], cases: Iterable[tuple]
) -> Iterator[T]:
    """Hands all cases over at once. The results come in their order."""
    cases = list(cases)
    return _with_progress(pool.map(function, *zip(*cases, strict=True)), len(cases))


def _with_progress(results: Iterator[T], total: int) -> Iterator[T]:
    told = time.monotonic()
    for done, result in enumerate(results, 1):
        if time.monotonic() > told + _QUIET_SECONDS:
            print(f"({done} of {total} done)", file=sys.stderr, flush=True)
            told = time.monotonic()
        yield result


class CountingPool:
    """A map that evaluates in turn, and counts the rounds that its workers would take."""

    def __init__(self, workers: int) -> None:
        self._processes, self.rounds = workers, 0

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        results = list(map(function, items))
        self.rounds += -(-len(results) // self._processes)
        return results
