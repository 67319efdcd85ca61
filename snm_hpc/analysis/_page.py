"""Writes the report's folder: the page, and each table and figure as files of its own."""

import base64
import io
import re
import warnings
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from snm_hpc.analysis import _figures, _record_tables
from snm_hpc.analysis._axes import SETTINGS
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._comparisons import comparison_table
from snm_hpc.analysis._export import latex_document, to_csv, to_latex
from snm_hpc.analysis._table import Table
from snm_hpc.analysis._time_tables import success_table, time_to_baseline_table
from snm_hpc.analysis._value_tables import function_tables, summary_table


def write_page(campaign: Campaign, directory: Path, paper: bool) -> Path:
    folder = _Folder(directory)
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has more fonts than matplotlib
        sections = {
            "Overview": [
                *folder.tables(_record_tables.gaps_table(campaign), summary_table(campaign, paper)),
                *folder.figures(_figures.error_against_n(campaign)),
            ],
            "Speed": [
                *folder.figures(_figures.run_lengths(campaign)),
                *folder.tables(time_to_baseline_table(campaign, paper), success_table(campaign)),
            ],
            "Comparisons": folder.tables(comparison_table(campaign)),
            "Functions": [
                item
                for table in function_tables(campaign, paper)
                for item in folder.tables(table)
                + folder.figures(_figures.convergence(campaign, table.title))
            ],
            "Campaign": folder.tables(
                _record_tables.methods_table(campaign),
                _record_tables.usage_table(campaign),
                _record_tables.provenance_table(campaign),
            ),
        }
    folder.write("tables/all.tex", latex_document(folder.written))
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        name=campaign.job.name,
        tally=campaign.tally(),
        is_whole=not (campaign.missing or campaign.is_failed.any()),
        sections={title: items for title, items in sections.items() if items},
    )
    return folder.write("index.html", page)


class _Folder:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._names: set[str] = set()
        self.written: list[tuple[str, Table]] = []
        for part in ("tables", "figures"):
            (directory / part).mkdir(parents=True, exist_ok=True)

    def write(self, name: str, text: str) -> Path:
        path = self._directory / name
        path.write_text(text, "utf-8", newline="")
        return path

    def tables(self, *tables: Table) -> list[dict[str, Any]]:
        """Also an empty table is written, so that none is left over from an earlier report."""
        items = []
        for table in tables:
            name = self._file_name(table.name)
            self.write(f"tables/{name}.csv", to_csv(table))
            self.write(f"tables/{name}.tex", to_latex(table))
            if table.rows:
                self.written.append((name, table))
                is_numeric = [table.is_numeric(index) for index in range(len(table.columns))]
                items.append({"name": name, "table": table, "is_numeric": is_numeric})
        return items

    def figures(self, plots: Iterable[_figures.Plot]) -> list[dict[str, Any]]:
        items = []
        for plot in plots:
            name, svg = self._file_name(plot.name), io.StringIO()
            plot.figure.savefig(svg, format="svg", metadata={"Date": None})
            plot.figure.savefig(self._directory / f"figures/{name}.pdf")
            self.write(f"figures/{name}.svg", svg.getvalue())
            data = base64.b64encode(svg.getvalue().encode()).decode()
            items.append({"name": name, "caption": plot.caption, "svg": data})
        return items

    def _file_name(self, wanted: str) -> str:
        name = stem = re.sub(r"[^a-z0-9]+", "-", wanted.lower())[:60].strip("-")
        copies = 1
        while name in self._names:
            copies += 1
            name = f"{stem}-{copies}"
        self._names.add(name)
        return name
