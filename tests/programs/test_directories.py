"""An evaluation's directory is its own."""

import hashlib
import mmap
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import need
from one_function import Own, job_with, shell, snapshot, write

from snm_hpc._errors import WriteError
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.problems._sources import check_unchanged
from snm_hpc.programs import _copies

LARGE = "4" + " " * 2_000_000


@pytest.fixture
def scratch(here, tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture
def copied(monkeypatch):
    """The names of the files that are copied. Each takes longer than a tick of the clock."""
    names, copy_file = [], _copies.copy_file

    def spy(source, target):
        names.append(source.name)
        _copies.time.sleep(0.03)
        return copy_file(source, target)

    monkeypatch.setattr(_copies, "copy_file", spy)
    return names


@pytest.mark.parametrize(
    "harm",
    [
        "echo 9 >large; echo 9 >model/data",
        "echo 9 >model/new; mkdir model/more; echo 9 >model/more/new",
        "echo 9 >model/outer; echo 9 >model/far/data; echo 9 >model/dangling",
        "echo 9 >model/absolute; echo 9 >model/up/large",
        "rm -r model large; ln -s / model",
        "touch -r large time; printf 9 | dd of=large conv=notrunc; touch -r time large",
        "chmod 0 large model/data model",
    ],
)
def test_no_write_reaches_an_original_or_another_evaluation(here, scratch, harm):
    inputs = "large model/data model/outer model/far/data model/absolute"
    read = f"echo $(cat {inputs} model/new model/more/new model/dangling) | tr -d ' '"
    write({"large": LARGE, "model/data": "1", "outer": "2", "far/data": "3"})
    write({"simulate": shell(f"{read}; {harm}")})
    links = {"outer": "../outer", "far": "../far", "dangling": "../none", "up": ".."}
    for name, target in (links | {"absolute": here / "model/data"}).items():
        Path("model", name).symlink_to(target)
    job = job_with("files: [large, model]")
    before = snapshot(here)
    with Own(job, scratch) as own, ThreadPoolExecutor(2) as threads:
        assert set(threads.map(own.value, [1.5] * 6)) == {41231}
    assert snapshot(here) == before
    assert not list(scratch.iterdir())


def test_only_what_was_touched_is_copied_again(scratch, copied):
    write({"large": LARGE, "model/read": "1", "model/written": "2"})
    write({"simulate": shell("cat large >/dev/null; cat model/read; echo 9 >model/written")})
    with Own(job_with("files: [large, model]"), scratch) as own:
        assert [own.value() for _ in range(5)] == [1] * 5
    assert sorted(copied) == ["large", "read"] + ["written"] * 5


def test_a_clock_that_does_not_tick_proves_nothing(scratch, monkeypatch):
    stamp_of = _copies.stamp_of
    monkeypatch.setattr(_copies, "stamp_of", lambda status: stamp_of(status)._replace(changed=1))
    write(
        {"data": "4", "simulate": shell("cat data; cp -p data t; printf 9 >data; touch -r t data")}
    )
    with Own(job_with("files: data"), scratch) as own:
        assert [own.value(), own.value()] == [4, 4]


def test_a_write_through_mmap_is_seen_on_tmpfs(here, copied):
    need(os.access("/dev/shm", os.W_OK), "there is no /dev/shm")
    write({"data": "4", "read": "1", "simulate": shell("")})
    job = job_with("files: [data, read]")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch, Own(job, Path(scratch)) as own:
        for _ in range(3):
            with (
                own.directories.fresh(own.values()) as folder,
                (folder / "data").open("r+b") as file,
                mmap.mmap(file.fileno(), 1) as memory,
            ):
                assert memory[:] == b"4"
                memory[:] = b"9"
    assert copied.count("read") == 1


def test_old_results_are_never_read_and_a_template_may_lie_in_a_folder(scratch):
    write({"model/in.txt": "{{a}}", "model/run/out.txt": "7", "model/log": "done"})
    write({"simulate": shell("[ $1 = 2.0 ] || cp model/in.txt model/run/out.txt; echo >model/log")})
    Path("model/latest").symlink_to("run")
    keys = "files: model", "templates: model/in.txt", "result: model/latest/out.txt"
    with Own(job_with(*keys), scratch) as own:
        assert own.value(1.25) == 1.25
        assert "cannot be read" in own.run(2).error
    write({"simulate": shell("echo 1")})
    with Own(
        job_with("files: model", "success: {file: model/log, requires: done}"), scratch
    ) as own:
        assert "model/log, which `success` names, cannot be read" in own.run().error
        write({"model/log": "of another run by hand"})
        assert read_job(Path("job.yaml")).functions["own"].hashes == own.function.hashes


@pytest.mark.parametrize("harm", ["echo 9 >mesh/nodes", "echo 9 >mesh/new"])
def test_a_change_to_a_link_stops_the_launch(here, scratch, harm):
    write({"mesh/nodes": "4", "simulate": shell(f"[ $1 = 2.0 ] && {harm}; cat mesh/nodes")})
    job = job_with("links: mesh")
    inputs = read_job(job).inputs["functions.own"]
    with Own(job, scratch) as own:
        assert own.value(1) == 4
        check_unchanged(inputs)
        with pytest.raises(WriteError, match=f"{here}/{harm.partition('>')[2]} has changed"):
            own.run(2)
    with pytest.raises(WriteError, match="mesh differs"):  # for a run that starts meanwhile
        check_unchanged(inputs)


def test_an_original_that_is_edited_during_a_launch_is_not_used(scratch):
    write({"data": "4", "simulate": shell("cat data; rm data")})
    with Own(job_with("files: data"), scratch) as own:
        own.run()
        write({"data": "55"})
        with pytest.raises(WriteError, match="data has changed since"):
            own.run()


@pytest.mark.filterwarnings("ignore:.*works in its own folder")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("run", shell('cd "$(dirname "$0")"\n./solver in.txt >out.txt')),
        ("run", shell('cd "${0%/*}" && ./solver in.txt >out.txt')),
        ("run", shell('D=$(dirname $(readlink -f "$0"))\n"$D/solver" "$D/in.txt" >"$D"/out.txt')),
        ("bin/run", shell('HERE=$(cd "$(dirname "$0")" && pwd)\ncd "$HERE/.."\ncp in.txt out.txt')),
        (
            "run.py",
            f"#!{sys.executable} -S\nimport os\nos.chdir(os.path.dirname(__file__))\n"
            "os.system('./solver in.txt >out.txt')",
        ),
    ],
)
def test_a_wrapper_that_works_in_its_own_folder(here, scratch, name, text):
    write({name: text, "solver": shell("cat unlisted $1"), "unlisted": "x = "})
    write({"in.txt": "{{a}}", "out.txt": "7"})
    job = job_with("templates: in.txt", "result: out.txt", command=f"./{name}")
    before = snapshot(here)
    with Own(job, scratch) as own:
        assert [own.value(1.25), own.value(1.75)] == [1.25, 1.75]
    assert snapshot(here) == before


def test_such_a_wrapper_does_not_get_the_old_copy_of_what_it_writes(scratch):
    write({"simulate": shell('cd "$(dirname "$0")"\n[ $1 = 2.0 ] || echo $1 >out\ncat out')})
    write({"out": "7"})
    with pytest.warns(match="works in its own folder"), Own(job_with(), scratch) as own:
        assert own.value(1) == 1
        assert own.run(2).reading is None


def test_a_wrapper_in_a_listed_folder_works_in_the_copy_of_that(here, scratch):
    write({"model/run": shell('cd "$(dirname "$0")"\ncp in out'), "model/in": "{{a}}"})
    job = job_with("files: model", "templates: model/in", "result: model/out", command="model/run")
    before = snapshot(here)
    with Own(job, scratch) as own:
        assert own.value() == 1.5
    assert snapshot(here) == before


def test_a_wrapper_that_only_finds_its_program_runs_where_it_lies(here, scratch):
    write({"simulate": shell('D=$(cd "$(dirname "$0")" && pwd)\n"$D/solver" in.txt')})
    write({"solver": shell("cat $1"), "in.txt": "{{a}}"})
    with Own(job_with("templates: in.txt"), scratch) as own:
        assert own.program.words(own.values())[0] == str(here / "simulate")
        assert own.value() == 1.5


def test_a_wrapper_that_names_the_jobs_folder_outright_is_refused(here, cli):
    write({"simulate": shell(f'cd "{here}"\ncat in.txt'), "in.txt": "{{a}}"})
    answer = cli("plan", job_with("templates: in.txt"))
    assert answer.code == 2
    assert "simulate changes to the job's folder" in answer.text


def test_globs(here, scratch):
    write({"a.dat": "1", "b.dat": "2", "c[1].x": "3", "t/1.in": "{{a}}", "out.dat": "7"})
    write({"simulate": shell("echo $(cat a.dat b.dat c*.x t/1.in) >out.dat")})
    keys = "files: ['*.dat', 'c[1].x', '*.yaml']", "templates: 't/*'", "result: out.dat"
    with Own(job_with(*keys), scratch) as own:
        assert own.function.files == ("a.dat", "b.dat", "c[1].x")
        assert own.value() == 1231.5


def test_hashes_keep_their_released_names_and_values(here):
    write({"model/run.sh": shell("echo $1"), "data": "1"})
    job = job_with("files: [model, data]", command="model/run.sh {{a}}")
    script, data = (
        hashlib.sha256(Path(n).read_bytes()).hexdigest() for n in ("model/run.sh", "data")
    )
    assert read_job(job).functions["own"].hashes == {
        "files.model": hashlib.sha256(f"{script} run.sh\n".encode()).hexdigest(),
        "files.data": data,
        "files.model/run.sh": script,
    }


def test_keep_takes_folders_and_nothing_from_outside(here, scratch):
    write({"secret/x": "1", "simulate": shell("")})
    with (
        Own(job_with("keep: [plots, '*.txt', 'far/*']"), scratch) as own,
        own.directories.fresh(own.values()) as folder,
    ):
        write({f"{folder}/{name}": "" for name in ("plots/deep/a.png", "out.txt", "other")})
        (folder / "far").symlink_to(here / "secret")
        (folder / "link.txt").symlink_to(here / "secret/x")
        kept = own.directories.files_to_keep(folder)
        assert kept == [folder / "out.txt", folder / "plots/deep/a.png"]


def test_under_noexec_a_script_runs_and_a_binary_names_the_cause(scratch, monkeypatch):
    """The copy loses its x bit, which gives the kernel's answer on such a mount."""
    write({"simulate": shell("echo $1")})
    shutil.copy("/bin/echo", "binary")
    flags = os.statvfs_result((0,) * 8 + (os.ST_NOEXEC, 255))
    monkeypatch.setattr(os, "statvfs", lambda _: flags)
    monkeypatch.setattr(_copies, "copy_file", lambda a, b: shutil.copyfile(a, b) and a.stat())
    with Own(job_with("files: simulate"), scratch) as own:
        assert own.value() == 1.5
    with Own(job_with("files: binary", command="./binary {{a}}"), scratch) as own:
        assert "mounted noexec, so set TMPDIR" in own.run().error
