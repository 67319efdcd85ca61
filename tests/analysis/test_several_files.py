"""Several result files as one campaign."""

import shutil

import pytest
from hand_made import store, table
from helpers import ROOT

from snm_hpc import InputError, load
from snm_hpc.analysis._report import report
from snm_hpc.solvers._summary import Budget


def values_of(results):
    runs = results.runs
    keys = zip(runs["function"], runs["method"], runs["restart"].tolist(), strict=True)
    return dict(zip(keys, runs["f_best"].tolist(), strict=True))


def printed(capsys, *paths, directory=None):
    report(list(paths), directory, False, None)
    return " ".join(capsys.readouterr().out.split())


def test_a_solver_that_was_added_later_is_ranked_with_the_others(here, capsys, no_figures):
    store(here / "a.h5", {(f, 2, "nm"): [3, 4, 5] for f in "fg"}, cpu="Old <b>")
    store(here / "b.h5", {(f, 2, "new"): [1, 2, 3] for f in "fgh"}, solvers=["snm"], cpu="New")
    text = printed(capsys, "a.h5", "b.h5", directory=here / "page")
    assert "15 runs done, 0 failed, 0 remaining" in text
    assert "new ranks first over 2 problems" in text
    assert "Seconds from different CPUs do not compare: New and Old <b>." in text
    assert "Old &lt;b&gt;" in (here / "page/index.html").read_text("utf-8")
    assert [(row["file"], row["CPU"]) for row in table("provenance")] == [
        ("a.h5", "Old <b>"),
        ("b.h5", "New"),
    ]
    with load(["a.h5", here / "b.h5", "./a.h5"]) as results:
        assert results.trace("h", 2, "new", 2).f_best.tolist() == [1000, 3]
        assert results.traces_to_pandas().f_best.sum() == 15_000 + 2 * 12 + 3 * 6


@pytest.mark.parametrize("setting", [{"transform": "shift"}, {"start": "paper"}])
def test_problems_that_differ_are_never_pooled(here, capsys, setting):
    store(here / "a.h5", {("f", 2, "nm"): [3]})
    store(here / "b.h5", {("f", 2, "new"): [1]}, **setting)
    assert values_of(load(["a.h5", "b.h5"])) == {("f (a)", "nm", 0): 3, ("f (b)", "new", 0): 1}
    text = printed(capsys, "a.h5", "b.h5")
    assert f"Kept apart: f of a and b, which differ in {next(iter(setting))}." in text
    assert "ranks first" not in text


@pytest.mark.parametrize(
    ("other", "why"),
    [({"budget": Budget(7)}, "budget.evaluations"), ({}, "the results of 1 run with the same")],
)
def test_methods_that_share_a_label_but_differ_are_told_apart(here, other, why):
    for folder, final, settings in (("mine", 3, {}), ("yours", 1, other)):
        (here / folder).mkdir()
        store(here / folder / "out.h5", {("f", 2, "nm"): [final, 9]}, **settings)
    results = load(["mine/out.h5", "yours/out.h5"])
    assert set(results.runs["method"]) == {"nm (mine/out)", "nm (yours/out)"}
    assert why in results.notes[0]
    assert results.missing() == [("f", 2, "nm (mine/out)", 2), ("f", 2, "nm (yours/out)", 2)]


def test_another_seed_gives_more_restarts_and_a_copy_gives_none(here):
    store(here / "a.h5", {("f", 2, "nm"): [1, 2, None]})
    store(here / "longer.h5", {("f", 2, "nm"): [1, 2, 3, 4]})
    store(here / "seed.h5", {("f", 2, "nm"): [5, 6, 7]}, seed=1)
    results = load(["a.h5", "seed.h5", "longer.h5"])
    assert values_of(results) == {("f", "nm", k): k + 1 for k in range(7)}
    assert results.notes[0] == "Left out: 3 runs that another file has too."
    assert not results.missing()


def test_a_users_function_is_matched_by_its_definition(here):
    for file, function, source in (("a", "mine", "1"), ("b", "yours", "1"), ("c", "mine", "2")):
        own = {"objective": "model.py:loss", "source_hash": source}
        store(here / f"{file}.h5", {(function, 1, file): [0]}, own=own)
    assert set(values_of(load(["a.h5", "b.h5", "c.h5"]))) == {
        ("mine (a)", "a", 0),
        ("mine (a)", "b", 0),
        ("mine (c)", "c", 0),
    }


def test_released_files_join_and_a_missing_one_is_named(here, capsys):
    old = [shutil.copy(ROOT / f"tests/data/format-{k}.h5", here) for k in (1, 2)]
    with load(old) as results:
        assert len(results) == sum(len(load(path)) for path in old)
    assert "runs done" in printed(capsys, *old)
    for paths, words in (([*old, "gone.h5"], "gone.h5 does not exist"), ([], "empty")):
        with pytest.raises(InputError, match=words):
            load(paths)
