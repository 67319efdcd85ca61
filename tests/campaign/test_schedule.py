from random import Random

from hypothesis import given
from hypothesis import strategies as st

from snm_hpc.campaign._job import Function, Job, Method, RunKey
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.solvers._summary import Budget


def job(restarts=2):
    methods = {
        "nm": Method("nm", "nm", budget=Budget(cpu_seconds=100)),
        "snm": Method("snm", "snm", cpu_seconds_of="nm"),
    }
    return Job("", {"f": Function("f", (10, 1000))}, methods, restarts=restarts)


def drain(schedule):
    return [run for batch in iter(schedule.take, []) for run in batch]


def test_long_runs_go_first_and_a_cell_does_not_wait_for_others():
    schedule = Schedule(job(), {})
    first = drain(schedule)
    assert [run.key[1:3] for run in first] == [(1000, "nm")] * 2 + [(10, "nm")] * 2
    schedule.finish(first[2].key, Done(False, 1.0), 1.0)
    assert drain(schedule) == []
    schedule.finish(first[3].key, Done(False, 3.0), 3.0)
    released = [(*run.key[1:3], run.budget.cpu_seconds) for run in drain(schedule)]
    assert released == [(10, "snm", 2.0)] * 2


def test_added_restarts_get_the_budget_of_the_stored_ones():
    done = {
        RunKey("f", 10, "nm", 0): Done(False, 5.0),
        RunKey("f", 10, "snm", 0): Done(False, 5, 4),
    }
    runs = {run.key: run for run in drain(Schedule(job(), done))}
    assert runs["f", 10, "snm", 1].budget.cpu_seconds == 4


@given(st.integers().map(Random), st.integers(1, 9))
def test_every_run_ends_once_whatever_fails_or_is_given_back(random, restarts):
    schedule, out, ended = Schedule(job(restarts), {}), [], []
    while schedule.remaining:
        out += schedule.take()
        for run in schedule.take_without_budget():
            schedule.finish(run.key, Done(True, 0.0), 0.0)
            ended.append(run.key)
        if out:
            run = out.pop(random.randrange(len(out)))
            if random.random() < 0.2:
                schedule.give_back(run)
            else:
                assert run.budget.cpu_seconds > 0
                schedule.finish(run.key, Done(random.random() < 0.4, 1e-3), 1e-3)
                ended.append(run.key)
    assert sorted(ended) == sorted(job(restarts).run_keys())
