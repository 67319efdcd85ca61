"""Tables on a terminal or in a log. Needs none of the `analysis` extra."""

import sys
import textwrap
from collections import Counter
from pathlib import Path

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._record_tables import gaps_table
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.analysis._value_tables import function_tables, summary_table
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import work_directory
from snm_hpc.store._lease import current_writer
from snm_hpc.store._results import load

_MOST_FAILURES = 10  # rows; the report's page lists them all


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
        Counter(labels[~campaign.is_failed]),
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
    rows: list[list[Cell]] = [[m, *(count[m] for count in counts)] for m in campaign.methods]
    _print(Table("status", "By method", "", ["method", "done", "failed", "remaining"], rows))
    _print_failures(campaign)


def _print_failures(campaign: Campaign) -> None:
    table = gaps_table(campaign, with_missing=False)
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
