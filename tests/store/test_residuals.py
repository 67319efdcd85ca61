"""Histories with many residuals pass from journal to file and back without filling the memory."""

import os
import tracemalloc

import numpy as np
import pytest
from helpers import wait_until

from snm_hpc import InputError, load
from snm_hpc.campaign._job import FinishedRun, Function, Job, Method, Run, RunKey
from snm_hpc.cluster._provenance import provenance
from snm_hpc.evaluation._history import Entry, entries_of, history_of
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.solvers._summary import Budget, Summary
from snm_hpc.store._journal import Journal, JournalledResiduals, read_journal, write_journal
from snm_hpc.store._writer import Writer

KEY = RunKey("f", 2, "m", 0)


def entry(number, size):
    if number == 3:
        return Entry(3, 0.0, Outcome(np.zeros(2), ending=Ending.CRASH, error="boom"))
    residuals = np.arange(float(size)) + number
    return Entry(number, 0.0, Outcome(np.full(2, number), 1.0, residuals=residuals, seed=number))


def test_the_residuals_are_never_all_in_memory(here):
    count, size = 1200, 10_000  # 96 MB
    job = Job("", {"f": Function("f", (2,), objective="a:b")}, {"m": Method("m", "auto")})
    tracemalloc.start()
    try:
        entries = list(
            write_journal(here / "j", KEY, (entry(k, size) for k in range(count))).values()
        )
        on_disk = (("history_residuals/values", JournalledResiduals(entries)),)
        more = {"history": history_of(entries, 2), "history_id": "h", "on_disk": on_disk}
        with Writer(here / "out.h5", job) as writer:
            writer.begin(provenance(1, 1, None))
            writer.add([FinishedRun(Run(KEY, Budget()), 0, Summary.of_failure(), 0.0, **more)])
            writer.merge()
        history = load("out.h5").history(*KEY)
        revived = write_journal(here / "again", KEY, entries_of(history))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.5 * 8 * count * size
    assert history.residuals.shape == (count, size)
    assert np.isnan(history.residuals[3]).all()
    assert history.residuals[-2:, 5].tolist() == [count + 3, count + 4]
    np.testing.assert_array_equal(
        revived[777].whole().residuals, entry(777, size).outcome.residuals
    )
    assert history.seed[:5].tolist() == [0, 1, 2, -1, 4]


def test_damaged_residuals_cost_their_evaluation_only(here):
    path = here / "j"
    stored = write_journal(path, KEY, (entry(k, 50) for k in range(3)))
    data = bytearray(path.read_bytes())
    data[stored[1].read_residuals.offset + 9] ^= 1
    path.write_bytes(data)
    with pytest.warns(UserWarning, match="damaged in places"):
        journal = Journal(path, KEY, None, keeps_failures=True)
    journal.close()
    assert {k: e.whole().residuals[0] for k, e in read_journal(path, 2).items()} == {0: 0, 2: 2}


def test_a_journal_is_synced_when_it_falls_idle_and_when_it_closes(here, monkeypatch):
    journal, synced = Journal(here / "j", KEY, None, keeps_failures=True), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    for number in range(2):
        journal.add(entry(number, 1))
    wait_until(lambda: synced[-1:] == [(here / "j").stat().st_size], seconds=30)
    journal.add(entry(2, 1))
    journal.close()
    assert synced[-1] == (here / "j").stat().st_size


def test_a_journal_of_a_later_version_is_refused(here):
    (here / "j").write_text('{"version": 99, "key": ["f", 2, "m", 0]}\n')
    with pytest.raises(InputError, match="needs a newer snm-hpc"):
        Journal(here / "j", KEY, None, keeps_failures=True)
