"""What the report's page shows, and in which order: the answer first, and the details folded.

Every table and figure is written as a file. The page leaves out those that say nothing here.
"""

import math
from dataclasses import replace
from functools import partial
from importlib import resources
from pathlib import Path

import jinja2

from snm_hpc.analysis import _answer_figures, _figures, _fit_figures, _record_tables
from snm_hpc.analysis._answer import Answer
from snm_hpc.analysis._calibration import Calibration
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._comparisons import comparison_table
from snm_hpc.analysis._export import latex_document
from snm_hpc.analysis._folder import Folder, Item
from snm_hpc.analysis._limits import limits_table
from snm_hpc.analysis._parameter_table import MOST_PARAMETERS, parameters_table
from snm_hpc.analysis._ranking import Ranking
from snm_hpc.analysis._table import told_apart
from snm_hpc.analysis._time_tables import success_table, time_to_baseline_table
from snm_hpc.analysis._value_tables import function_tables, summary_table

_GRID_COLUMNS = 12  # that fit side by side
_FIT_FIGURES = {
    "fit": _fit_figures.fit_plot,
    "residuals": _fit_figures.residuals_plot,
    "correlation_map": _fit_figures.correlations_plot,
}


def write_page(answer: Answer, directory: Path, paper: bool) -> Path:
    campaign, folder = answer.campaign, Folder(directory)
    campaign.load_traces()  # before the processes that draw are forked
    details = _details(campaign, folder, paper)
    comparison = _comparison(answer, folder)
    calibrations = [
        _calibration(each, folder, each in answer.shown) for each in answer.calibrations
    ]
    folder.draw_all()
    folder.write("tables/all.tex", latex_document(folder.written))
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        name=campaign.job.name,
        tally=campaign.tally(),
        is_whole=not (campaign.missing or campaign.is_failed.any()),
        notices=list(answer.notices()),
        is_a_calibration=answer.is_a_calibration,
        comparison=comparison,
        calibrations=calibrations,
        details=details,
    )
    return folder.write("index.html", page)


def _comparison(answer: Answer, folder: Folder) -> Item:
    campaign, ranking = answer.campaign, answer.ranking
    tables = [
        folder.table(t) for t in (ranking.table(), ranking.tests_table(), ranking.standings_table())
    ]
    item: Item = {"headline": answer.lone_method()}
    if ranking.is_a_contest:
        item = {"headline": ranking.headline(), "verdict": ranking.verdict(), "ranking": tables[0]}
    if ranking.can_tell or ranking.clear_pairs:
        item["tests"] = tables[1]
        item["diagram"] = folder.figure(lambda: [_answer_figures.critical_difference(ranking)])
    if known := [problem for problem in ranking.standings if campaign.knows_optimum(problem[0])]:
        item["curves"] = folder.figure(
            lambda: [_answer_figures.pooled_run_lengths(campaign, known)]
        )
    if len(ranking.standings) > 1 and item["headline"]:
        grids = _grids(ranking)
        first = max(len(grids) - max(_GRID_COLUMNS // (len(ranking.methods) + 1), 1), 0)
        item |= {"grids": grids[first:], "more_grids": grids[:first], "winners": tables[2]}
        item |= {"currency": ranking.currency, "has_violations": campaign.excess.any()}
    return item if item["headline"] else {}


def _grids(ranking: Ranking) -> list[Item]:
    """For each n, functions by methods. A cell is its text, and whether it is a winner."""
    by_n: dict[int, list[tuple[str, list[tuple[str, bool]]]]] = {}
    for (function, n), standings in ranking.standings.items():
        ordered = [standings[method] for method in ranking.methods]
        by_rank = {
            s.rank: None if s.is_solved else ranking.shown_value(function, s) for s in ordered
        }
        texts = told_apart([by_rank[standing.rank] for standing in ordered], 3)
        cells = []
        for standing, text in zip(ordered, texts, strict=True):
            if standing.is_solved:
                cost = standing.cost
                is_whole = cost >= 100 or ranking.currency == "evaluations"
                text = "✓" if math.isnan(cost) else f"✓ {cost:{',.0f' if is_whole else '.3g'}}"
            elif 0 < standing.violation < math.inf:
                text = f"✗ {standing.violation:.3g}"
            has_won = standing.rank == min(s.rank for s in ordered) and standing.value < math.inf
            cells.append((text, has_won and ranking.is_a_contest))
        by_n.setdefault(n, []).append((function, cells))
    return [{"n": n, "methods": ranking.methods, "rows": by_n[n]} for n in sorted(by_n)]


def _calibration(calibration: Calibration, folder: Folder, is_open: bool) -> Item:
    has_plot = is_open and calibration.rows.size
    item: Item = {
        "is_open": is_open,
        "headline": calibration.headline(),
        "remarks": calibration.remarks_on_the_runs() + calibration.remarks(),
        "is_doubtful": not calibration.best.is_feasible or any(calibration.undetermined),
        "parameters": folder.table(parameters_table(calibration)),
        "plot": folder.figure(lambda: [_answer_figures.calibration_plot(calibration)])
        if has_plot
        else {},
        "failures": folder.table(calibration.failures_table()),
    }
    if calibration.limits:
        item["limits"] = folder.table(limits_table(calibration.limits, calibration.title))
    if fit := calibration.fit:
        item["largest"] = folder.table(fit.largest_table())
        item["correlations"] = folder.table(fit.correlations_table(MOST_PARAMETERS))
        item["has_one_series"] = not fit.measurements or len(list(fit.measurements.curves())) == 1
        for name, drawing in _FIT_FIGURES.items() if is_open else ():
            item[name] = folder.figure(partial(drawing, fit))
    return item


def _details(campaign: Campaign, folder: Folder, paper: bool) -> dict[str, list[Item]]:
    gaps, summary = (
        folder.table(t)
        for t in (_record_tables.gaps_table(campaign), summary_table(campaign, paper))
    )
    against_n = folder.figure(partial(_figures.error_against_n, campaign))
    run_lengths = folder.figure(partial(_figures.run_lengths, campaign))
    to_baseline = folder.table(time_to_baseline_table(campaign, paper))
    success = folder.table(success_table(campaign))
    if success:  # without an optimum, the best run would merely equal itself
        rows = [row for row in success["table"].rows if campaign.knows_optimum(row[0])]
        success = success | {"table": replace(success["table"], rows=rows)} if rows else {}
    has_many_n = any(len(ns) > 1 for ns in campaign.dimensions.values())
    comparisons = folder.table(comparison_table(campaign))
    return {
        "Failed or missing runs": [gaps],
        "Summary": [summary, against_n if has_many_n else {}],
        "Speed": [run_lengths if has_many_n and success else {}, to_baseline, success],
        "Against the baseline, restart by restart": [
            comparisons if campaign.job.restarts > 1 else {}
        ],
        "Each function": [
            item
            for table in function_tables(campaign, paper)
            for item in (
                folder.table(table),
                folder.figure(partial(_figures.convergence, campaign, table.title)),
            )
        ],
        "Methods, ranks and provenance": [
            folder.table(_record_tables.methods_table(campaign)),
            folder.table(_record_tables.usage_table(campaign)),
            folder.table(_record_tables.provenance_table(campaign)),
        ],
    }
