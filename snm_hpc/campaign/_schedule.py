"""Which run goes next. Plain logic, with no clock and no MPI."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from snm_hpc.campaign._job import Job, Method, Run, RunKey
from snm_hpc.solvers._summary import Budget

BATCH_SECONDS = 0.05  # runs known to be shorter than this travel together


class Done(NamedTuple):
    failed: bool
    cpu_seconds: float
    cpu_limit: float = math.nan  # the CPU budget it ran under


@dataclass(eq=False)
class _Group:
    """The restarts of one method in one (function, n)."""

    function: str
    n: int
    method: Method
    budget: Budget | None = None  # None while it waits for another method's CPU time
    waiting: deque[int] = field(default_factory=deque)
    unfinished: set[int] = field(default_factory=set)
    cpu_seconds: list[float] = field(default_factory=list)  # of the runs that did not fail
    followers: list["_Group"] = field(default_factory=list)
    leader: "_Group | None" = None
    timed: int = 0  # runs of this launch
    timed_seconds: float = 0.0

    @cached_property
    def own_budget(self) -> Budget:
        """Apart from `cpu_seconds_of`."""
        return self.method.budget_at(self.n)

    def run(self, restart: int) -> Run:
        key = RunKey(self.function, self.n, self.method.label, restart)
        return Run(key, self.budget or self.own_budget)

    def expected_seconds(self) -> float:
        if self.timed:
            return self.timed_seconds / self.timed
        if self.leader is not None and (self.budget is None or self.leader.timed):
            return min(self.leader.expected_seconds(), self.own_budget.seconds)
        return guess_seconds(self.budget or self.own_budget, self.n)

    def path_seconds(self) -> float:
        """One run and the longest chain of runs that wait for it."""
        chains = (follower.path_seconds() for follower in self.followers)
        return self.expected_seconds() + max(chains, default=0.0)


def guess_seconds(budget: Budget, n: int) -> float:
    """A run's length before any is measured. Good for ordering runs, and for little else."""
    evaluations = budget.evaluations or (math.inf if budget.is_finite else 1000 * n * n)
    return min(budget.seconds, evaluations * (1e-7 + 1e-9 * n))


class Schedule:
    """Hands out the runs of `job` that are not `done`, longest path first.

    A method with `cpu_seconds_of` starts in a cell once the other method's runs in that cell are
    over. Once a cell holds a run with such a budget, later restarts get the same one.
    """

    def __init__(self, job: Job, done: Mapping[RunKey, Done]) -> None:
        self._groups = {
            (function, n, label): _Group(function, n, method)
            for function, n in job.cells()
            for label, method in job.methods.items()
        }
        self._ready: list[tuple[float, int, int, _Group]] = []
        self._pushes = 0
        self._users_functions = {name for name, f in job.functions.items() if not f.is_built_in}
        self._without_budget: list[Run] = []
        self.remaining = self.failed = 0
        for key in job.run_keys():
            self._enter(key, done.get(key))
        for group in self._groups.values():
            if group.method.cpu_seconds_of is None:
                group.budget = group.own_budget
            elif group.budget is None and group.waiting:
                group.leader = self._groups[group.function, group.n, group.method.cpu_seconds_of]
                group.leader.followers.append(group)
        for group in self._groups.values():
            if group.budget is not None and group.waiting:
                self._push(group)
        for group in [group for group in self._groups.values() if not group.unfinished]:
            self._release_followers(group)

    def take(self, has_room: Callable[[str, str], bool] | None = None) -> list[Run]:
        """The next run, or a batch of short ones. Empty if none is ready now.

        A function and method for which there is no room let later ones pass.
        """
        passed, batch = [], list[Run]()
        while self._ready and not batch:
            group = self._ready[0][-1]
            if has_room is not None and not has_room(group.function, group.method.label):
                passed.append(heapq.heappop(self._ready))
                continue
            size = int(BATCH_SECONDS / max(group.expected_seconds(), 1e-4)) if group.timed else 1
            size = min(max(size, 1), len(group.waiting))
            batch = [group.run(group.waiting.popleft()) for _ in range(size)]
            if not group.waiting:
                heapq.heappop(self._ready)
        for entry in passed:
            heapq.heappush(self._ready, entry)
        return batch

    def give_back(self, run: Run) -> None:
        """A run that was taken and not started."""
        group = self._groups[run.key[:3]]
        group.waiting.appendleft(run.key.restart)
        if len(group.waiting) == 1:
            self._push(group)

    def finish(self, key: RunKey, done: Done, wall_seconds: float) -> None:
        group = self._groups[key[:3]]
        self.remaining -= 1
        self.failed += done.failed
        group.unfinished.discard(key.restart)
        if not done.failed:
            group.cpu_seconds.append(done.cpu_seconds)
            group.timed += 1
            group.timed_seconds += wall_seconds
        if not group.unfinished:
            self._release_followers(group)

    def is_open(self, key: RunKey) -> bool:
        """Whether the run is waiting or under way."""
        return key[:3] in self._groups and key.restart in self._groups[key[:3]].unfinished

    def open_keys(self) -> Iterator[RunKey]:
        for cell, group in self._groups.items():
            yield from (RunKey(*cell, restart) for restart in group.unfinished)

    def take_without_budget(self) -> Iterator[Run]:
        """Runs that can have no budget, since every run it would come from failed."""
        while self._without_budget:
            yield self._without_budget.pop()

    def seconds_left(self) -> float | None:
        """The work that remains, on one core; guesses are scaled by how good they have been.

        None until a run has been timed of each function that is the user's, or else of any.
        """
        timed = [group for group in self._groups.values() if group.timed and group.leader is None]
        waiting = {group.function for group in self._groups.values() if group.unfinished}
        if not timed or (waiting & self._users_functions) - {group.function for group in timed}:
            return None
        guessed = sum(g.timed * guess_seconds(g.own_budget, g.n) for g in timed)
        scale = sum(group.timed_seconds for group in timed) / guessed if guessed else 1.0
        return sum(
            len(group.unfinished) * group.expected_seconds() * (1.0 if _is_known(group) else scale)
            for group in self._groups.values()
        )

    def _enter(self, key: RunKey, done: Done | None) -> None:
        group = self._groups[key[:3]]
        if done is None:
            group.waiting.append(key.restart)
            group.unfinished.add(key.restart)
            self.remaining += 1
        elif done.failed:
            self.failed += 1
        else:
            group.cpu_seconds.append(done.cpu_seconds)
            if group.method.cpu_seconds_of is not None and group.budget is None:
                group.budget = replace(group.own_budget, cpu_seconds=done.cpu_limit)

    def _release_followers(self, leader: _Group) -> None:
        for group in leader.followers:
            if leader.cpu_seconds:
                mean = max(math.fsum(leader.cpu_seconds) / len(leader.cpu_seconds), 1e-9)
                limit = min(mean, group.own_budget.cpu_seconds or math.inf)
                group.budget = replace(group.own_budget, cpu_seconds=limit)
                self._push(group)
            else:
                self._without_budget += map(group.run, group.waiting)
                group.waiting.clear()

    def _push(self, group: _Group) -> None:
        # Under one time cap all guesses tie, and the larger problem is likelier to use it up.
        self._pushes += 1
        heapq.heappush(self._ready, (-group.path_seconds(), -group.n, self._pushes, group))


def _is_known(group: _Group) -> bool:
    return group.timed > 0 or (group.leader is not None and group.leader.timed > 0)
