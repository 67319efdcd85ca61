"""Which method won, and what the best parameters are."""

import re
import shutil
import sys

import numpy as np
import pytest
from hand_made import store, table
from helpers import ROOT
from scipy import stats

from snm_hpc.analysis._rank_tests import friedman, ranks_of, sign_test
from snm_hpc.analysis._table import told_apart


def page(here):
    return (here / "page/index.html").read_text("utf-8")


def first_screen(here):
    return page(here).partition("<details")[0]


@pytest.mark.parametrize("methods", range(3, 9))
def test_ranks_and_friedman_agree_with_scipy(methods):
    values = np.random.default_rng(methods).integers(0, 4, (9, methods)) + np.arange(methods) // 2
    ranks = np.array([ranks_of([(v,) for v in row]) for row in values])
    assert (ranks == stats.rankdata(values, axis=1)).all()
    assert friedman(ranks) == pytest.approx(stats.friedmanchisquare(*values.T).pvalue, rel=1e-10)


@pytest.mark.parametrize(("wins", "losses"), [(9, 1), (2, 17), (4, 4), (700, 640)])
def test_the_sign_test_agrees_with_scipy(wins, losses):
    assert sign_test(wins, losses) == pytest.approx(stats.binomtest(wins, wins + losses).pvalue)


def test_a_ranking_worked_out_by_hand(cli, here):
    """a wins all eight problems, and b and c share the rest: rank sums 8, 20 and 20. Friedman's
    statistic is 12/96 · 864 - 96 = 12, so p = exp(-6). A sweep has p = 2/256, times 3 by Holm."""
    values = {
        (f"f{k}", 2, method): [final] * 3
        for k in range(8)
        for method, final in (("c", 3 - k % 2), ("<b>", 2 + k % 2), ("a", 1))
    }
    store(here / "out.h5", values | {("late", 2, "a"): [5]})
    text = " ".join(cli("report", "out.h5", "-o", "page").text.split())
    assert [
        (row["method"], row["rank"], row["mean rank"], row["wins"]) for row in table("ranking")
    ] == [
        ("a", "1", "1.0", "8"),
        ("c", "2", "2.5", "0"),
        ("<b>", "2", "2.5", "0"),
    ]
    assert [float(row["Holm p"]) for row in table("ranking-tests")] == [6 / 256, 6 / 256, 1]
    assert "a ranks first over 8 problems. Significant at 5% (Friedman p = 0.0025," in text
    assert "a beats c and <b>. No other difference is." in text
    assert "Not ranked: 1 problem" in text
    assert first_screen(here).count('winner"><strong>1<') == 8
    assert "critical-difference.svg" in first_screen(here)
    assert not re.search("<b>|paper|error-against-n", re.sub('"data:[^"]*"', "", page(here)))
    assert (here / "page/figures/error-against-n.svg").exists()


def test_among_methods_that_solve_a_problem_the_quicker_wins(cli, here):
    """Restart r ends at evaluation 10(r + 1), so the medians are 20 and 30."""
    values = {"slow": [5, 0, 0], "quick": [1e-9, 1e-9, 1e-9], "broken": [None] * 3}
    store(here / "out.h5", {(f, 2, method): v for f in "fg" for method, v in values.items()})
    text = " ".join(cli("report", "out.h5", "-o", "page").text.split())
    assert [row["method"] for row in table("ranking")] == ["quick", "slow", "broken"]
    assert [row["evals to solve"] for row in table("winners")][:2] == ["30.0", "20.0"]
    assert "too few for a significant difference, which takes 7" in text
    assert "critical-difference" not in page(here)


def test_a_calibration(run, cli, here):
    (here / "model.py").write_text("""
def loss(x):
    if x[0] > 0.9: raise ValueError("<too hot>")
    return 2 + min((x[0] - 0.2) ** 2, 1 + (x[0] - 0.7) ** 2) + x[1]
def start(fun, x0, bounds, seed, at): fun([0.95, 2]), fun([at, 0])
""")
    job = """
functions:
  objective: model.py:loss
  parameters: {"<i>heat": [0, 1], "=flow": {bounds: [1, 100], scale: log}}
  on_failure: skip
  history: true
methods: {try: {solver: "model.py:start", grid: {at: [0.2, 0.21, 0.25, 0.7]}}}
"""
    ran, reported = run(job).text, cli("report", "out.h5", "-o", "page").text
    answer = ran[ran.index("try at=0.2 ranks") : ran.index("All 4 runs")]
    assert answer in reported
    words = " ".join(answer.split())
    assert "the lowest value is 3 (try at=0.2, restart 0). <i>heat = 0.2 =flow = 1" in words
    assert "On a bound: =flow (lower)." in words
    assert "3 of 4 runs ended within 0.003 of that. 4 of 8 evaluations failed." in words
    heat, flow = table("parameters-loss")
    assert (heat["least"], heat["most"], flow["parameter"]) == ("0.2", "0.25", "'=flow")
    assert table("failed-evaluations-loss")[0]["evaluations"] == "4"
    assert first_screen(here).index("&lt;i&gt;heat") < first_screen(here).index("ranks first")
    assert not re.search("<i>|<too|success %", page(here))


def test_everything_fits_80_columns_with_digits_that_tell_methods_apart(cli, here):
    long = "a-method-with-a-long-name-of-its-own-"
    values = {
        ("noncontinuous-rastrigin", 1000, f"{long}{k}"): [2.5 + k * 1e-6] * 2 + [None]
        for k in range(3)
    }
    store(here / "out.h5", values)
    text = cli("report", "out.h5", "--paper").text + cli("status", "out.h5").text
    assert max(map(len, (text + cli("plan", ROOT / "jobs/paper.yaml").text).splitlines())) <= 80
    assert {"2.5", "2.500001", "2.500002", "noncontinuous-rastrigin"} <= set(text.split())
    assert told_apart([1234.5, 1234.6, 7.0001, None], 3) == ["1234", "1235", "7", "-"]


def test_a_job_file_is_called_one(cli):
    answer = cli("report", ROOT / "jobs/quick.yaml")
    assert (answer.code, "is a job file" in answer.text) == (2, True)


def test_a_name_prints_in_any_locale(finish, here):
    (here / "job.yaml").write_text(
        "name: Zoë\nfunctions: sphere\ndimensions: 2\nmethods: nm", "utf-8"
    )
    for command in ("plan", "run"):
        answer = finish("snm-hpc", command, "job.yaml", env={"LC_ALL": "C", "PYTHONUTF8": "0"})
        assert (answer.code, "Zo\\xeb" in answer.text) == (0, True)


def test_a_cell_that_mixes_versions_is_named(cli, run, here):
    shutil.copy(ROOT / "tests/data/format-1.h5", "out.h5")
    job = (
        "functions: sphere\ndimensions: 4\nrestarts: 3\nmethods: {nm: {budget: {evaluations: 50}}}"
    )
    assert run(job).code == 0
    assert cli("report", "out.h5", "-o", "page").code == 0
    assert re.search(r"versions 0\.1\.0 and \S+ are mixed in sphere n=4 nm\.", first_screen(here))


def test_cocopp_reads_the_export_and_agrees_on_expected_running_times(run, cli, finish, here):
    job = """
functions: [bbob-f1, bbob-f3, bbob-f8, sphere]
dimensions: [2, 5]
restarts: 4
methods:
  auto: {budget: &budget {evaluations_per_n: 200, target_error: 1e-8}}
  "../n, m": {solver: nm, budget: *budget}
"""
    assert run(job).code == cli("report", "out.h5", "-o", "page").code == 0
    assert "Left out: 16 runs" in cli("export", "out.h5", "--coco", "-o", "coco").text
    folders = {"auto": "auto", "../n, m": "_._n_ m"}
    assert {path.name for path in (here / "coco").iterdir()} == set(folders.values())
    program = """
import sys, cocopp
for folder in sys.argv[1:]:
    for data in cocopp.pproc.DataSetList([folder]):
        print("ERT", folder[5:], data.funcId, data.dim, data.detERT([1e-8])[0], sep="|")
"""
    given = [f"coco/{name}" for name in folders.values()]
    text = finish(sys.executable, "-c", program, *given, env={"HOME": str(here)}).text
    theirs = {
        tuple(row[:3]): float(row[3]) for row in re.findall(r"ERT\|(.*)\|(.*)\|(.*)\|(.*)", text)
    }
    ours = {
        (folders[row["method"]], row["function"][6:], row["n"]): float(row["ERT evals"])
        for row in table("success")
        if row["function"] != "sphere"
    }
    assert theirs == pytest.approx(ours), text
    assert 0 < sum(np.isinf(list(ours.values()))) < len(ours) == 12
