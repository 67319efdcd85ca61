"""Tables on a terminal or in a log. Needs none of the `analysis` extra."""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from snm_hpc._words import counted, encodable, line_width, say, seconds_in_words
from snm_hpc.analysis._answer import Answer
from snm_hpc.analysis._best import Best, best_points
from snm_hpc.analysis._best_files import write_files
from snm_hpc.analysis._calibration import Calibration
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._record_tables import gaps_table
from snm_hpc.analysis._status_tables import best_table, under_way_table
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.analysis._text_table import lines_of
from snm_hpc.analysis._value_tables import function_tables, summary_table
from snm_hpc.campaign._time_left import seconds_left
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import failures_directory, work_directory
from snm_hpc.store._lease import current_writer
from snm_hpc.store._results import load, sources_of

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
    _say("\n".join(["", *answer.lines()]))


def _say(text: str) -> None:
    say(text if encodable("±") == "±" else text.replace("±", "+/-"))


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
        left = seconds_left(campaign.job, campaign.missing, begun, len(begun))
        if writer and left is not None:
            say(f"Time left: about {seconds_in_words(left)}, if every run spends its budget.")
    rows: list[list[Cell]] = [[m, *(count[m] for count in counts)] for m in campaign.methods]
    _print(Table("status", "By method", "", ["method", "done", "failed", "remaining"], rows))
    if campaign.under_way:
        _print(table := under_way_table(campaign, is_running=bool(writer)))
        if more := len(campaign.under_way) - len(table.rows):
            say(f"And {more:,} more.")
    if points := best_points(campaign):
        _print(best_table(points))
    _print_failures(campaign)


def print_best(path: Path, as_json: bool, files: Path | None = None) -> None:
    with load(path) as results:
        points = best_points(Campaign(results))
        written = [] if files is None else write_files(points, files)
        if as_json:
            print(json.dumps([best.as_json() for best in points], indent=1))
            sys.stderr.writelines(f"{sentence}\n" for sentence in written)
            return
        lines = [line for best in points for line in _lines_of(best)]
    _say("\n".join([*(lines or ["No run has seen a finite value yet."]), *written]))


def _lines_of(best: Best) -> Iterator[str]:
    (function, n, method, restart), value = best.key, best.value_text()
    if not best.is_feasible:
        there = f", where the value is {value}" * math.isfinite(best.value)
        value = f"no feasible point was found; the least violation is {best.violation:.3g}{there}"
    yield f"{function}, n={n}: {value}"
    yield f"  by {method}, restart {restart} ({best.status})"
    count = n if best.function.parameters else min(n, _MOST_COORDINATES)
    width = max(map(len, values := best.named(count)))
    calibration = None if best.function.is_built_in else Calibration(best.campaign, best)
    if calibration is None:
        yield from (f"  {name:<{width}} = {value!r}" for name, value in values.items())
    else:
        yield from (each.line(width) for each in calibration.findings[:count])
    if count < n:
        yield f"  and {n - count:,} more; --json gives all"
    if calibration is not None:
        yield from (f"  {remark}" for remark in calibration.remarks())
        if any(calibration.undetermined):
            yield "  --json gives one of the points that have this value, with all digits."
        elif best.uncertainty or math.isfinite(best.standard_error):
            yield "  ± is one standard error; --json gives all digits."


def _print_failures(campaign: Campaign) -> None:
    table = gaps_table(campaign, with_missing=False)
    if failed := int(campaign.runs["failed_evaluations"].sum()) + sum(
        run.failed_evaluations for run in campaign.under_way
    ):
        say(f"\n{counted(failed, 'evaluation')} failed.")
    if retries := int(campaign.runs["retries"].sum()):
        say(f"Evaluations were tried again {counted(retries, 'time')}.")
    for source in sources_of(campaign.results):
        if (kept := failures_directory(source.path)).is_dir():
            say(f"The directories of the first failures are in {kept}")
    hidden, table.rows = table.rows[_MOST_FAILURES:], table.rows[:_MOST_FAILURES]
    if table.rows:
        _print(table)
        say((f"And {len(hidden):,} more rows. " if hidden else "") + table.caption)


def _print(table: Table) -> None:
    say(f"\n{table.title}")
    rows = [[encodable(c) if isinstance(c, str) else c for c in row] for row in table.rows]
    print("\n".join(lines_of(replace(table, rows=rows), line_width())), flush=True)
