"""The tables of final values: the paper's Table 2 and its appendix. They need no traces."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._published import CREDIT, published_cells
from snm_hpc.analysis._table import Cell, Table

_VALUES = ("best", "mean", "median")
_FIGURES = [*_VALUES, "IQR", "CPU s", "evals"]
_PUBLISHED = ["paper best", "paper mean", "paper CPU s"]
_MEANING = (
    "Values are distances from the optimum, or f_best itself where that is unknown. IQR is the "
    "interquartile range. 'runs' counts those with a finite value at a feasible point. 'mode' is "
    "how the objective was evaluated, which changes what a CPU second buys."
)


def summary_table(campaign: Campaign, paper: bool = False) -> Table:
    rows: list[list[Cell]] = []
    for function, dimensions in campaign.dimensions.items():
        held = {
            method: [n for n in dimensions if campaign.finite_values(function, n, method).size]
            for method in campaign.methods
        }
        shared = [n for n in dimensions if all(n in ns for ns in held.values() if ns)]
        for method, own in held.items():
            ns = (shared or own) if own else []
            row = _row(campaign, function, ns, method, paper)
            rows.append([function, method, f"{len(ns)}/{len(dimensions)}", *row])
    caption = (
        "Each figure is the mean, over the dimensions that all methods "
        f"have results for ('dims'), of that figure for one dimension. {_MEANING}"
    )
    caption += " This is the paper's Table 2." * paper
    columns = ["function", "method", "dims", *_columns(paper)]
    return Table(
        "summary", "Summary", caption + _credit(campaign, paper), columns, rows, compared=_VALUES
    )


def function_tables(campaign: Campaign, paper: bool = False) -> list[Table]:
    return [
        Table(
            f"function-{function}",
            function,
            f"Over the restarts of each dimension. {_MEANING}{_credit(campaign, paper)}",
            ["n", "method", *_columns(paper)],
            [
                [n, method, *_row(campaign, function, [n], method, paper)]
                for n in dimensions
                for method in campaign.methods
            ],
            compared=_VALUES,
        )
        for function, dimensions in campaign.dimensions.items()
    ]


def _columns(paper: bool) -> list[str]:
    return ["runs", *_FIGURES, "mode", *(_PUBLISHED if paper else [])]


def _credit(campaign: Campaign, paper: bool) -> str:
    if paper and campaign.job.transform != "none":
        return " The paper has no transformed functions, so none of its cells match."
    return f" {CREDIT}" if paper else ""


def _row(campaign: Campaign, function: str, ns: list[int], method: str, paper: bool) -> list[Cell]:
    ns = [n for n in ns if campaign.finite_values(function, n, method).size]
    if not ns:
        return [0, *[None] * (len(_columns(paper)) - 1)]
    figures = np.mean([_figures(campaign, function, n, method) for n in ns], axis=0)
    runs = sum(campaign.finite_values(function, n, method).size for n in ns)
    rows = np.concatenate([campaign.rows(function, n, method) for n in ns])
    row = [runs, *figures.tolist(), "+".join(sorted(set(campaign.runs["evaluation"][rows])))]
    if paper:
        cells = [published_cells().get((function, n, campaign.solver(method) or "")) for n in ns]
        matches = all(cells) and campaign.job.transform == "none"
        row += np.mean(np.array(cells), axis=0).tolist() if matches else [None] * len(_PUBLISHED)
    return row


def _figures(campaign: Campaign, function: str, n: int, method: str) -> Floats:
    values, rows = campaign.finite_values(function, n, method), campaign.rows(function, n, method)
    low, median, high = np.percentile(values, [25, 50, 75])
    costs = (campaign.runs[name][rows].mean() for name in ("cpu_seconds", "evaluations"))
    sign = 1.0 if campaign.knows_optimum(function) else campaign.sign(function)
    return np.array([sign * values.min(), sign * values.mean(), sign * median, high - low, *costs])
