"""The verdicts of `python -m benchmarks`, and its ablation's method. Nothing is timed here."""

import importlib
import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT

from benchmarks import __main__ as command
from benchmarks import groups
from benchmarks.ablation import mean_and_error, without
from benchmarks.figure import Figure, Skipped, median
from benchmarks.needs import program
from benchmarks.solved import OURS, solved_figures
from snm_hpc import minimize


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs groups that are given as their function `measure`. Returns the code and the text."""
    monkeypatch.setattr(command, "use_one_thread", lambda: None)

    def call(*words, needs=(), quick=None, **measures):
        for name, measure in measures.items():
            monkeypatch.setitem(groups.NEEDS, name, needs)
            module = SimpleNamespace(measure=measure, quick=quick)
            monkeypatch.setitem(sys.modules, f"benchmarks.{name}", module)
        return command.main([*words, *measures]), capsys.readouterr().out

    return call


@pytest.mark.parametrize(
    ("figure", "is_missed", "has_failed"),
    [
        (Figure("speed", 6, at_least=6, floor=3), False, False),
        (Figure("speed", 3, at_least=6, floor=3), True, False),
        (Figure("speed", 2.9, at_least=6, floor=3), True, True),
        (Figure("share", 0.55, at_least=0.52, floor=0.57), False, True),
        (Figure("time", 2, at_most=2, ceiling=8), False, False),
        (Figure("time", 8, at_most=2, ceiling=8), True, False),
        (Figure("time", math.inf, at_most=2, ceiling=8), True, True),
        (Figure("errors", 1, at_most=0, ceiling=0), True, True),
        (Figure("a peer", math.inf), False, False),
        (Figure("time", math.nan), False, True),
        (median("time", [1, math.nan, 1], ceiling=8), False, True),
    ],
)
def test_only_a_floor_or_a_lack_of_a_value_fails(run, figure, is_missed, has_failed):
    code, text = run(own=lambda: [figure])
    assert code == has_failed
    assert ("**missed**" in text, "**failed**" in text) == (is_missed, has_failed)
    summary = text.partition("## Summary")[2]
    assert f"Goals missed: {is_missed:d}" in summary
    assert f"Failed: {has_failed:d}" in summary
    assert summary.count(f"`own`: {figure.what}") == is_missed + has_failed


def test_a_crash_fails_and_spares_the_other_groups(run):
    def crashing():
        yield Figure("before", 1)
        raise OSError("no luck")

    code, text = run(first=crashing, second=lambda: [Figure("after", 1)])
    assert code == 1
    for part in "| before |", "| after |", "`first` crashed: OSError('no luck')", "`first` took":
        assert part in text


def test_a_group_whose_needs_are_absent_is_skipped_with_the_reason(run):
    code, text = run(needs=[program("no-such-program")], own=lambda: 1 / 0)
    assert code == 0
    assert "Skipped: 1\n- `own`: The whole group. It needs `no-such-program`" in text


def test_a_part_may_be_skipped(run):
    code, text = run(own=lambda: [Skipped("A part", "data"), Figure("the rest", 1)])
    assert code == 0
    assert "| the rest |" in text
    assert "Skipped: 1\n- `own`: A part. It needs data" in text


def test_quick_runs_only_a_groups_subset(run):
    code, text = run("--quick", core=lambda: 1 / 0, quick=lambda: [Figure("subset", 1)])
    assert code == 0
    assert "| subset |" in text


@pytest.mark.parametrize("words", [["nonsense"], ["--quick", "million"], ["--nist", "."]])
def test_wrong_arguments_are_refused(here, run, words):
    with pytest.raises(SystemExit, match="2"):
        run(*words)


def test_every_group_can_be_called():
    for name in groups.NEEDS:
        module = importlib.import_module(f"benchmarks.{name}")
        assert callable(module.measure)
        assert hasattr(module, "quick") == (name in groups.QUICK)


def test_repeats_are_judged_by_their_median_and_shown_with_their_range():
    assert median("speed", [9, 1, 5], floor=3).row() == "| speed | 5 (1 to 9) |  | ≥ 3 |  |"


def test_our_goal_is_a_lead_over_the_best_peer_within_each_budget():
    costs = {"early": [1, 1, math.inf], "late": [9, 9, 9], OURS: [1, 5, 10]}
    *_, short, long = solved_figures("suite", costs.items(), {5: 1, 10: 2}, {5: 1, 10: 0})
    assert (short.value, short.at_least, short.floor) == (2, 3, 1)
    assert (long.value, long.at_least, long.floor) == (3, 3, 2)
    alone = solved_figures("suite", [(OURS, [1])], {5: 1}, {5: 1})
    assert [(figure.at_least, figure.floor) for figure in alone] == [(None, 1)]


def test_numpy_is_not_loaded_before_the_command_can_limit_its_threads():
    code = "import sys, benchmarks.__main__; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "False\n"


def test_the_ablation_leaves_a_move_out_and_puts_it_back():
    centre = np.random.default_rng(0).uniform(-4, 4, 30)

    def cost():
        return minimize(lambda x: np.abs(x - centre).sum(), np.ones(30), target=1e-8, seed=0).nfev

    whole = cost()
    with without("sweeps"):
        assert cost() != whole
    with without("ravine steps"):  # which take no part at this n
        assert cost() == whole
    assert cost() == whole


def test_the_ablations_error_comes_from_the_seeds_and_not_from_the_problems():
    assert mean_and_error(np.array([[0.0, 0.0], [8.0, 8.0]])) == (4, 0)
    assert mean_and_error(np.array([[1.0, 3.0], [5.0, 7.0]])) == pytest.approx((4, 0.5**0.5))
