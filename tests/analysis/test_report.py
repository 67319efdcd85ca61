"""The report of small stores whose figures are worked out by hand."""

import math
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hand_made import store, table
from helpers import need

from snm_hpc.analysis._export import to_csv
from snm_hpc.analysis._table import Table
from snm_hpc.store._columns import MergedRuns
from snm_hpc.store._results import Results


def numbers(row, *columns):
    return pytest.approx([float(row[column]) for column in columns])


SPHERE = {
    ("sphere", 10, "nm"): [1, 2, 6],
    ("sphere", 10, "snm"): [0, 0, 4],
    ("sphere", 20, "nm"): [10, 20, 60],
    ("sphere", 20, "snm"): [30, 31, 0],
}


def test_the_tables(cli, here):
    store(here / "out.h5", SPHERE)
    assert cli("report", "out.h5", "-o", "page", "--paper").text.endswith("page/index.html\n")
    nm, _ = table("summary")
    assert numbers(nm, "runs", "best", "mean", "median", "IQR") == [6, 5.5, 16.5, 11, 13.75]
    cells = table("function-sphere")
    assert numbers(cells[1], "n", "best", "mean", "median") == [10, 0, 4 / 3, 0]
    assert numbers(nm, "paper mean") == [np.mean([float(c["paper mean"]) for c in cells[::2]])]
    # NM's means are 3 and 30. SNM gets there in 0.1, 0.2, 0.1 and 0.3 s, and twice not at all.
    (speed,) = table("time-to-baseline")
    columns = "reached %", "mean s", "median s", "paper mean s"
    assert numbers(speed, *columns) == [400 / 6, 0.175, 0.15, 0.004]
    success = table("success")[1]
    assert numbers(success, "success %", "ERT evals", "ERT CPU s") == [200 / 3, 65, 0.65]
    assert numbers(success, "targets %") == [100 * (51 + 51 + 7) / 153]  # 4 < 10^0.8
    assert numbers(table("comparisons")[0], "wins", "p", "Holm p", "effect") == [3, 0.25, 0.5, 1]
    (usage,) = table("rank-usage")
    assert numbers(usage, "busy %") == [100 * 12 / (2 * float(usage["wall s"]))]


def test_the_summary_compares_like_with_like(cli, here):
    store(here / "out.h5", SPHERE | {("sphere", 20, "snm"): []})
    cli("report", "out.h5", "-o", "page", "--baseline", "snm")
    assert (table("summary")[0]["dims"], table("summary")[0]["mean"]) == ("1/2", "3.0")
    assert table("comparisons")[0]["method"] == "nm"
    assert cli("report", "out.h5", "--baseline", "smn").code == 2


@pytest.fixture
def awkward(cli, here):
    odd, other = "../<script>$x^$ & 100% é λ 中", "_=[/bold]\\input{x}~#"
    values = {
        (odd, 2, other): [-5, math.nan, None],
        (odd, 2, "=1+1"): [0, -7],
        ("empty", 2, other): [math.nan] * 3,
    }
    store(here / "out.h5", values, f_min=math.nan)
    answer = cli("report", "out.h5", "-o", "page", "--paper")
    assert answer.code == 0
    return odd, other, answer.text


def test_awkward_values_are_reported_and_labels_stay_text(awkward, here):
    odd, other, printed = awkward
    page = (here / "page/index.html").read_text("utf-8")
    assert "7 runs done, 1 failed, 4 remaining; 4 of those done saw no finite value" in page
    assert not any(markup in page for markup in ("<script", "<i>", "http"))
    assert other in printed
    reasons = {row["why"] for row in table("failed-or-missing")}
    assert reasons == {"failed: Boom: <i>", "saw no finite value", "not run yet"}
    assert {row["method"] for row in table("summary")} == {other, "'=1+1"}
    assert table("success")[1]["success %"] == "50.0"  # -7 is the best seen
    drawn = set(ElementTree.parse(here / "page/figures/error-against-n.svg").getroot().itertext())
    assert {odd, other} <= drawn


def test_a_name_over_a_column_is_no_formula():
    assert to_csv(Table("", "", "", ["=a"], [["@b"]])).split() == ["'=a", "'@b"]


def test_the_latex_compiles(awkward, here):
    need(shutil.which("pdflatex"), "pdflatex is not installed")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=here / "page/tables", capture_output=True)
    assert done.returncode == 0, done.stdout[-1500:]


def test_the_terminal_needs_no_traces_and_no_extra(cli, here, monkeypatch):
    store(here / "out.h5", SPHERE)
    monkeypatch.delattr(MergedRuns, "blocks")
    monkeypatch.delattr(Results, "trace")
    for package in ("pandas", "scipy", "matplotlib"):
        monkeypatch.setitem(sys.modules, package, None)
    assert "12 runs done" in cli("status", "out.h5").text
    assert "16.5" in cli("report", "out.h5").text
    assert "pip install scipy" in cli("report", "out.h5", "-o", "page").text
