"""Who gets which cores, with no MPI."""

from collections import Counter
from random import Random

from hypothesis import given
from hypothesis import strategies as st

from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.campaign._needs import need_of
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.running._dispatcher import Dispatcher
from snm_hpc.running._hosts import Host, View, hosts_of
from snm_hpc.solvers._summary import Budget


def hosts(*cores, ranks=None, gpus=0):
    found, first = [], 0
    for index, count in enumerate(cores):
        own = tuple(range(first, first + (ranks or count)))
        cpus = tuple(frozenset({cpu}) for cpu in range(count))
        found.append(Host(f"n{index}", own, cpus, tuple(map(str, range(gpus)))))
        first += len(own)
    return found


def dispatcher_of(nodes, workers, resources=({},), restarts=1, wall_seconds=None):
    functions = {
        f"f{index}": Function(f"f{index}", (2,), command=("true",), resources=each)
        for index, each in enumerate(resources)
    }
    budget = Budget(100, wall_seconds=wall_seconds)
    methods = {f"w{k}": Method(f"w{k}", "auto", budget=budget, workers=k) for k in workers}
    job = Job("", functions, methods, restarts=restarts)
    schedule = Schedule(job, {})
    ranks = [rank for node in nodes for rank in node.ranks]
    return job, schedule, Dispatcher(job, schedule, nodes, ranks)


def seats_of(dispatcher):
    return {rank: len(batch.grant.places) for rank, batch in dispatcher.batches()}


def test_narrow_runs_take_one_core_and_a_wide_one_gets_those_that_they_leave():
    *_, dispatcher = dispatcher_of(hosts(4, 4), workers=[1, 6], restarts=5)
    started = seats_of(dispatcher)
    assert list(started.values()) == [1, 1, 1, 1, 1, 3]
    *narrow, wide = started
    for rank in narrow[:4]:
        dispatcher.end(rank)
    assert [(rank, len(grant.places)) for rank, grant in dispatcher.grants()] == [(wide, 3)]
    assert list(seats_of(dispatcher).values()) == [1]


def test_a_run_with_wall_seconds_waits_for_all_its_seats():
    *_, dispatcher = dispatcher_of(hosts(4, 4), workers=[3], restarts=9, wall_seconds=60)
    assert list(seats_of(dispatcher).values()) == [3, 3]


def test_the_remainders_of_large_evaluations_share_a_node():
    *_, dispatcher = dispatcher_of(hosts(4, 4, 4), workers=[2], resources=[{"ranks": 6}])
    ((_, batch),) = dispatcher.batches()
    assert [[part.ranks for part in place] for place in batch.grant.places] == [[4, 2]] * 2


@given(st.integers().map(Random))
def test_no_core_or_gpu_is_given_twice_and_every_run_ends(random):
    sizes = [random.randint(1, 6) for _ in range(random.randint(1, 4))]
    nodes = hosts(*sizes, ranks=random.choice([1, None]), gpus=2)
    resources = [{}] + [
        {"ranks": random.randint(1, 9), "threads": random.randint(1, 3), "gpus": gpus}
        for gpus in random.choices(range(3), k=2)
    ]
    workers, wall_seconds = random.sample(range(1, 9), 2), random.choice([None, 9])
    job, schedule, dispatcher = dispatcher_of(nodes, workers, resources, 2, wall_seconds)
    under_way = {}
    while schedule.remaining:
        for rank, grant in dispatcher.grants():
            assert grant.lease == under_way[rank].grant.lease
            under_way[rank].grant.places.extend(grant.places)
        for rank, batch in dispatcher.batches():
            assert rank not in under_way
            under_way[rank] = batch
        used = Counter()
        for runs, (_, places) in under_way.values():
            need = need_of(job, runs[0].key.function, runs[0].key.method)
            assert 1 <= len(places) <= need.seats
            for place in places:
                assert sum(part.ranks for part in place) == need.each.ranks
                assert sum(len(part.gpus) for part in place) == need.each.gpus
                assert sum(len(part.cores) for part in place) in (need.each.cores, max(sizes))
                for host, _, cores, gpus in place:
                    used.update([(host, "core", core) for core in cores])
                    used.update([(host, "gpu", gpu) for gpu in gpus])
        assert set(used.values()) == {1}
        rank = random.choice(list(under_way))
        dispatcher.end(rank)
        for run in under_way.pop(rank).runs:
            schedule.finish(run.key, Done(False, 1.0), 1.0)


def test_a_nodes_cores_are_those_of_its_ranks_together():
    def cores(*views, workers=1):
        (host,) = hosts_of(
            [View("machine", "", tuple(map(frozenset, c)), (), *more) for c, *more in views],
            workers,
        )
        return [sorted(core) for core in host.cores], host.spare

    assert cores([[{0, 4}]], [[{1, 5}]], workers=3) == ([[0, 4], [1, 5]], 1)
    assert cores([[{0, 4}], 2], [[{0, 4}], 2], workers=3) == ([[0], [4]], 0)  # a task a thread
    assert cores([[{0}, {1}, {2}], 2]) == ([[], []], 0)  # SLURM gave two, but does not say which
