"""The format, and what damage, locks and other writers do to it."""

import errno
import fcntl
import io
import json
import shutil
import threading

import h5py
import numpy as np
import pytest
from helpers import ROOT, contents

from snm_hpc import benchmark, load
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import FinishedRun, Function, Job, Method, Run, RunKey
from snm_hpc.solvers._summary import Budget, Status, Summary, Trace
from snm_hpc.store import _format, _lease
from snm_hpc.store._writer import PARTS_PER_TIER, Writer

JOB = Job("j", {"f": Function("f", (3,))}, {"m": Method("m", "nm")}, restarts=1000)


def finished(restart):
    steps = np.arange(1, restart % 4 + 2)
    trace = Trace(steps, steps / 10, restart + 1 / steps)
    summary = Summary(np.full(3, restart, float), restart, 9, 1, 1, Status.IT_MAX, "full", trace)
    return FinishedRun(Run(RunKey("f", 3, "m", restart), Budget()), 0, summary, 0.0)


@pytest.fixture
def writer(here):
    with Writer(here / "out.h5", JOB) as writer:
        writer.begin({})
        yield writer


def test_the_sample_of_format_1_opens_whole(cli, here):
    sample = shutil.copy(ROOT / "tests/data/format-1.h5", here)
    with load(sample) as results:
        frame = results.to_pandas()
        assert frame.status.value_counts().to_dict() == {"max_evals": 8, "failed": 4}
        assert results.job["methods"]["snm"]["options"]["q"] == 4
        assert results.launches[0]["versions"]["snm-hpc"] == "0.1.0"
        for run in frame[frame.status != "failed"].itertuples():
            key = run.function, run.n, run.method, run.restart
            assert benchmark(*key[:2])(results.best_point(*key)) == pytest.approx(run.f_best)
            assert results.trace(*key).f_best[-1] == run.f_best
        assert results.traces_to_pandas().run.nunique() == 8
    assert cli("report", sample).code == 0


def test_plain_h5py_reads_it(run):
    run("functions: [sphere, ackley]\ndimensions: [20, 5]\nmethods: nm")
    with h5py.File("out.h5") as file:
        assert file.attrs["format_version"] == 3
        assert {dataset.shape for dataset in file["runs"].values()} == {(4,)}
        assert file["runs/function"].asstr()[:].tolist() == ["ackley"] * 2 + ["sphere"] * 2
        assert file["points/offsets"][:].tolist() == [0, 5, 25, 30, 50]
        (launch,) = json.loads(file["launches"][()])
        assert {"cpu_model", "slurm_job_id", "versions"} <= launch.keys()


def test_a_reader_never_misses_a_run_while_parts_are_folded(writer, here):
    order = np.random.default_rng(0).permutation(PARTS_PER_TIER**2 + 11).tolist()
    added = []

    def write():
        for restart in order:
            writer.add([finished(restart)])
            added.append(restart)
        writer.merge()

    thread = threading.Thread(target=write)
    thread.start()
    while thread.is_alive():
        known = set(added)
        assert known <= {key[3] for key in contents("out.h5")}
    results = load("out.h5")
    assert results.runs["restart"].tolist() == sorted(order)
    for restart in order:
        assert results.best_point("f", 3, "m", restart)[0] == restart
        assert len(results.trace("f", 3, "m", restart).f_best) == restart % 4 + 1
    assert not list(here.glob("out.h5.work/*.part"))


@pytest.mark.parametrize("harm", [lambda b: b[:100], lambda b: b[:-9] + b"x" + b[-8:]])
def test_a_damaged_part_costs_only_its_own_runs(writer, here, harm):
    writer.add([finished(0)])
    (part,) = here.glob("out.h5.work/*.part")
    writer.add([finished(1)])
    part.write_bytes(harm(part.read_bytes()))
    with pytest.warns(UserWarning, match="is damaged"):
        assert load("out.h5").runs["restart"].tolist() == [1]
    with pytest.warns(UserWarning, match="kept as"):
        writer.merge()
    assert load("out.h5").missing()[0].restart == 0


def test_a_flipped_bit_in_a_point_is_noticed(writer, here):
    writer.add([finished(777)])
    writer.merge()
    data = (here / "out.h5").read_bytes()
    (here / "out.h5").write_bytes(data.replace(np.full(3, 777.0).tobytes(), np.ones(3).tobytes()))
    results = load("out.h5")
    assert results.runs["f_best"].tolist() == [777]
    with pytest.raises(InputError, match="points/x of the result file is damaged"):
        results.best_point("f", 3, "m", 777)


def test_it_takes_no_file_lock(writer, here):
    with (here / "out.h5").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        writer.add([finished(0)])
        assert len(load("out.h5")) == 1
        writer.merge()
    assert len(load("out.h5")) == 1


def test_a_second_writer_is_refused_also_from_another_node(writer, here, monkeypatch):
    for _ in range(2):
        with pytest.raises(InputError, match="another snm-hpc run"):
            Writer(here / "out.h5", JOB)
        monkeypatch.setattr(_lease, "_process_table", lambda: "another node")


def test_a_dead_writer_on_another_node_does_not_block(here, monkeypatch):
    monkeypatch.setattr(_lease, "PATIENCE_SECONDS", 0.3)
    (here / "out.h5.work").mkdir()
    (here / "out.h5.work/lease.0").write_text('{"host": "n7", "pid": 1, "process_table": "n7"}')
    with Writer(here / "out.h5", JOB) as writer:
        writer.begin({})
    assert not (here / "out.h5.work").exists()


def test_a_stale_file_is_read_again(writer, cli, monkeypatch):
    """The error is injected, since only NFS gives it."""
    writer.add([finished(7)])
    writer.merge()
    faults = []

    class Stale(io.BufferedReader):
        def readinto(self, buffer):
            if faults and faults.pop():
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().readinto(buffer)

    real = _format.read
    monkeypatch.setattr(_format, "read", lambda stream: real(Stale(io.FileIO(stream.name))))
    for reads in range(0, 60, 6):
        faults[:] = [True] + [False] * reads
        assert "1 run done" in cli("status", "out.h5").text
        assert not faults
    results = load("out.h5")
    faults[:] = [True]
    assert (results.best_point("f", 3, "m", 7)[0], faults) == (7, [])


def test_submit_waits_only_briefly_for_a_dead_writer_on_another_node(cli, here, monkeypatch):
    monkeypatch.setattr(_lease, "PATIENCE_SECONDS", 0.3)
    (here / "job.h5.work").mkdir()
    (here / "job.h5.work/lease.0").write_text('{"host": "n7", "pid": 1, "process_table": "n7"}')
    (here / "job.yaml").write_text("functions: sphere\ndimensions: 2\nmethods: nm")
    assert cli("submit", "job.yaml", "--dry-run").code == 0
