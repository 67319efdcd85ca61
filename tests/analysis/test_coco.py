"""The export, beside files that COCO's own logger writes."""

import importlib.util
import sys

import numpy as np
from hand_made import store
from helpers import need

from snm_hpc.analysis._coco import export_coco

PROGRAM = """
import warnings, cocoex, cocopp
for count in (4, 15):
    observer = cocoex.Observer("bbob", f"result_folder: {count}")
    for problem in cocoex.Suite("bbob", f"instances: 1-{count}", "dimensions:2 function_indices:1"):
        problem.observe_with(observer)
        problem([3, 3]), problem([1, 1]), problem.free()
    for folder in (f"exdata/{count}", f"ours/{count}"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (data,) = cocopp.pproc.DataSetList([folder])
        is_doubted = any("not consistent" in str(each.message) for each in caught)
        print("READ", folder, is_doubted, data.nbRuns(), data.detERT([1e-8])[0])
"""


def test_cocopp_doubts_our_files_exactly_when_it_doubts_cocos_own(here, finish, capsys):
    need(importlib.util.find_spec("cocoex"), "coco-experiment is not installed")
    for count in (4, 15):
        store(here / f"{count}.h5", {("bbob-f1", 2, str(count)): [0.0] * count})
        export_coco(here / f"{count}.h5", here / "ours")
        assert ("cocopp will warn" in capsys.readouterr().out) == (count != 15)
    text = finish(sys.executable, "-c", PROGRAM, env={"HOME": str(here)}).text
    assert [line for line in text.splitlines() if line.startswith("READ")] == [
        "READ exdata/4 True 4 inf",
        "READ ours/4 True 4 25.0",
        "READ exdata/15 False 15 inf",
        "READ ours/15 False 15 80.0",
    ], text
    theirs, ours = (
        (here / folder / "15/data_f1/bbobexp_f1_DIM2.dat").read_text().partition("(")[0]
        for folder in ("exdata", "ours")
    )
    assert ours == theirs


def test_several_files_keep_their_instances_and_a_last_line_to_spare(here):
    """IOHanalyzer reads all lines but the last."""
    store(here / "a.h5", {("bbob-f2", 2, "nm"): [5, 6, 7]})
    store(here / "b.h5", {("bbob-f2", 2, "nm"): [1, 2, 3]}, seed=1)
    store(here / "c.h5", {("bbob-f2", 2, "nm"): [9]}, start="paper")
    export_coco([here / f"{name}.h5" for name in "abc"], here / "coco")
    assert {path.name for path in (here / "coco").iterdir()} == {"nm (a)", "nm (c)"}
    entries = (here / "coco/nm (a)/bbobexp_f2.info").read_text().splitlines()[2].split(", ")[1:]
    assert [entry.partition(":")[0] for entry in entries] == list("123123")
    for suffix in ("dat", "tdat"):
        rows = np.loadtxt(here / f"coco/nm (a)/data_f2/bbobexp_f2_DIM2.{suffix}", comments="%")
        assert rows[:-1][-1].tolist() == [100, 0, 3, 3, 3]
