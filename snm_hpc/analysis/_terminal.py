"""Tables on a terminal or in a log. Needs none of the `analysis` extra."""

import json
import sys
import textwrap
from collections import Counter
from pathlib import Path

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from snm_hpc._words import counted
from snm_hpc.analysis._best import best_points
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._record_tables import gaps_table
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.analysis._value_tables import function_tables, summary_table
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import failures_directory, work_directory
from snm_hpc.store._lease import current_writer
from snm_hpc.store._results import load, path_of

_MOST_FAILURES = 10  # rows; the report's page lists them all
_MOST_COORDINATES = 50


def print_summary(path: Path) -> None:
    with load(path) as results:
        campaign = Campaign(results)
        _print(summary_table(campaign))
        _print_failures(campaign)


def print_tables(campaign: Campaign, paper: bool) -> None:
    for table in function_tables(campaign, paper):
        _print(table)
    summary = summary_table(campaign, paper)
    _print(summary)
    _say(textwrap.fill(summary.caption, 100))
    _print_failures(campaign)
    _say(f"\n{campaign.job.name}: {campaign.tally()}")


def print_status(path: Path) -> None:
    with load(path) as results:
        campaign = Campaign(results)
    labels = campaign.runs["method"]
    counts = (
        Counter(labels[~campaign.is_failed]) - campaign.continued,
        Counter(labels[campaign.is_failed]),
        Counter(key.method for key in campaign.missing),
    )
    _say(f"{campaign.job.name}: {campaign.tally()}")
    if writer := current_writer(work_directory(path)):
        _say(f"Running now: {writer}.")
    elif campaign.missing:
        _say("Nothing is running; run or submit the job again to go on.")
    if checkpoints := len(Checkpoints(path).saved_at()):
        _say(f"Runs with a checkpoint: {checkpoints:,}.")
    if begun := campaign.under_way:
        evaluations = counted(sum(run.evaluations for run in begun), "evaluation")
        _say(f"Runs under way: {len(begun):,}, with {evaluations} so far.")
    rows: list[list[Cell]] = [[m, *(count[m] for count in counts)] for m in campaign.methods]
    _print(Table("status", "By method", "", ["method", "done", "failed", "remaining"], rows))
    rows = [
        [*best.key[:2], f"{best.value:.8g}", *best.key[2:], best.status]
        for best in best_points(campaign)
    ]
    if rows:
        columns = ["function", "n", "best value", "method", "restart", "status"]
        _print(Table("best", "Best so far", "", columns, rows))
    _print_failures(campaign)


def print_best(path: Path, as_json: bool) -> None:
    with load(path) as results:
        points = best_points(Campaign(results))
        if as_json:
            print(json.dumps([best.as_json() for best in points], indent=1))
            return
        for best in points:
            function, n, method, restart = best.key
            _say(f"{function}, n={n}: {best.value!r}")
            _say(f"  by {method}, restart {restart} ({best.status})")
            values = list(best.named().items())
            shown = values if best.parameters else values[:_MOST_COORDINATES]
            width = max(len(name) for name, _ in shown)
            for name, value in shown:
                _say(f"  {name:<{width}} = {value!r}")
            if len(shown) < len(values):
                _say(f"  and {len(values) - len(shown):,} more; --json gives all")
        if not points:
            _say("No run has seen a finite value yet.")


def _print_failures(campaign: Campaign) -> None:
    table = gaps_table(campaign, with_missing=False)
    if failed := int(campaign.runs["failed_evaluations"].sum()) + sum(
        run.failed_evaluations for run in campaign.under_way
    ):
        _say(f"\n{counted(failed, 'evaluation')} failed.")
    if retries := int(campaign.runs["retries"].sum()):
        _say(f"Evaluations were tried again {counted(retries, 'time')}.")
    if (kept := failures_directory(path_of(campaign.results))).is_dir():
        _say(f"The directories of the first failures are in {kept}")
    hidden, table.rows = table.rows[_MOST_FAILURES:], table.rows[:_MOST_FAILURES]
    if table.rows:
        _print(table)
        _say((f"And {len(hidden):,} more rows. " if hidden else "") + table.caption)


def _print(table: Table) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, padding=0, show_edge=False)
    for index, column in enumerate(table.columns):
        grid.add_column(Text(f" {column}"), justify="right" if table.is_numeric(index) else "left")
    for row in table.shown():
        grid.add_row(*(Text(f" {_encodable(cell)}") for cell in row))  # Text: no markup in labels
    _say(f"\n{table.title}")
    Console(width=1000).print(grid)  # never cut a number short


def _say(text: str) -> None:
    print(_encodable(text), flush=True)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
