"""Tables on a terminal or in a log. Needs none of the `analysis` extra."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

from snm_hpc._words import counted, encodable, line_width, say
from snm_hpc.analysis._answer import Answer
from snm_hpc.analysis._best import best_points
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._record_tables import gaps_table
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.analysis._text_table import lines_of
from snm_hpc.analysis._value_tables import function_tables, summary_table
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import failures_directory, work_directory
from snm_hpc.store._lease import current_writer
from snm_hpc.store._results import load, path_of

_MOST_FAILURES = 10  # rows; the report's page lists them all
_MOST_COORDINATES = 50
_MOST_SUMMARY_ROWS = 40  # at the end of a launch; `report` prints any number


def print_summary(path: Path) -> None:
    with load(path) as results:
        answer = Answer(Campaign(results))
        campaign = answer.campaign
        is_short = len(campaign.dimensions) * len(campaign.methods) <= _MOST_SUMMARY_ROWS
        if is_short and not answer.is_a_calibration:
            _print(summary_table(campaign))
        _print_failures(campaign)
        _print_answer(answer)


def print_tables(answer: Answer, paper: bool) -> None:
    campaign = answer.campaign
    for table in function_tables(campaign, paper):
        _print(table)
    summary = summary_table(campaign, paper)
    _print(summary)
    say(summary.caption)
    _print_failures(campaign)
    say(f"\n{campaign.job.name}: {campaign.tally()}")
    _print_answer(answer)


def _print_answer(answer: Answer) -> None:
    say("\n".join(["", *answer.lines()]))


def print_status(path: Path) -> None:
    with load(path) as results:
        campaign = Campaign(results)
    labels = campaign.runs["method"]
    counts = (
        Counter(labels[~campaign.is_failed]) - campaign.continued,
        Counter(labels[campaign.is_failed]),
        Counter(key.method for key in campaign.missing),
    )
    say(f"{campaign.job.name}: {campaign.tally()}")
    if writer := current_writer(work_directory(path)):
        say(f"Running now: {writer}.")
    elif campaign.missing:
        say("Nothing is running; run or submit the job again to go on.")
    if checkpoints := len(Checkpoints(path).saved_at()):
        say(f"Runs with a checkpoint: {checkpoints:,}.")
    if begun := campaign.under_way:
        evaluations = counted(sum(run.evaluations for run in begun), "evaluation")
        say(f"Runs under way: {len(begun):,}, with {evaluations} so far.")
    rows: list[list[Cell]] = [[m, *(count[m] for count in counts)] for m in campaign.methods]
    _print(Table("status", "By method", "", ["method", "done", "failed", "remaining"], rows))
    rows = [
        [*best.key[:2], best.value, *best.key[2:], best.status] for best in best_points(campaign)
    ]
    if rows:
        columns = ["function", "n", "best value", "method", "restart", "status"]
        _print(Table("best", "Best so far", "", columns, rows, digits=8))
    _print_failures(campaign)


def print_best(path: Path, as_json: bool) -> None:
    with load(path) as results:
        points = best_points(Campaign(results))
        if as_json:
            print(json.dumps([best.as_json() for best in points], indent=1))
            return
        for best in points:
            function, n, method, restart = best.key
            say(f"{function}, n={n}: {best.value!r}")
            say(f"  by {method}, restart {restart} ({best.status})")
            values = list(best.named().items())
            shown = values if best.parameters else values[:_MOST_COORDINATES]
            width = max(len(name) for name, _ in shown)
            for name, value in shown:
                say(f"  {name:<{width}} = {value!r}")
            if len(shown) < len(values):
                say(f"  and {len(values) - len(shown):,} more; --json gives all")
        if not points:
            say("No run has seen a finite value yet.")


def _print_failures(campaign: Campaign) -> None:
    table = gaps_table(campaign, with_missing=False)
    if failed := int(campaign.runs["failed_evaluations"].sum()) + sum(
        run.failed_evaluations for run in campaign.under_way
    ):
        say(f"\n{counted(failed, 'evaluation')} failed.")
    if retries := int(campaign.runs["retries"].sum()):
        say(f"Evaluations were tried again {counted(retries, 'time')}.")
    if (kept := failures_directory(path_of(campaign.results))).is_dir():
        say(f"The directories of the first failures are in {kept}")
    hidden, table.rows = table.rows[_MOST_FAILURES:], table.rows[:_MOST_FAILURES]
    if table.rows:
        _print(table)
        say((f"And {len(hidden):,} more rows. " if hidden else "") + table.caption)


def _print(table: Table) -> None:
    say(f"\n{table.title}")
    rows = [[encodable(c) if isinstance(c, str) else c for c in row] for row in table.rows]
    print("\n".join(lines_of(replace(table, rows=rows), line_width())), flush=True)
