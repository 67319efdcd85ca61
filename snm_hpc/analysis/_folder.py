"""The report's folder: each table and figure as files of its own, and as an item of the page."""

import base64
import io
import multiprocessing
import os
import re
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib

from snm_hpc.analysis._axes import SETTINGS, write_out_ticks
from snm_hpc.analysis._export import to_csv, to_latex
from snm_hpc.analysis._figures import Plot
from snm_hpc.analysis._table import Table

Item = dict[str, Any]  # as page.html.jinja reads it
Drawing = Callable[[], Iterable[Plot]]
_MOST_PROCESSES = 8
_drawings: list[Drawing] = []  # forked processes find them here, since they cannot be pickled


class Folder:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._names: set[str] = set()
        self._waiting: list[tuple[Drawing, Item]] = []
        self.written: list[tuple[str, Table]] = []
        for part in ("tables", "figures"):
            (directory / part).mkdir(parents=True, exist_ok=True)

    def write(self, name: str, text: str) -> Path:
        path = self._directory / name
        path.write_text(text, "utf-8", newline="")
        return path

    def table(self, table: Table) -> Item:
        """Also an empty table is written, so that none is left over from an earlier report."""
        name = self._file_name(table.name)
        self.write(f"tables/{name}.csv", to_csv(table))
        table = table.on_display or table
        self.write(f"tables/{name}.tex", to_latex(table))
        if not table.rows:
            return {}
        self.written.append((name, table))
        return {"name": name, "table": table}

    def figure(self, drawing: Drawing) -> Item:
        """Empty until `draw_all`, and after that if there was nothing to draw."""
        self._waiting.append((drawing, {}))
        return self._waiting[-1][1]

    def draw_all(self) -> None:
        _drawings[:] = [drawing for drawing, _ in self._waiting]
        processes = min(len(os.sched_getaffinity(0)), _MOST_PROCESSES)
        with (
            warnings.catch_warnings(),
            ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool,
        ):
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            for (_, item), drawn in zip(
                self._waiting, pool.map(_draw, range(len(_drawings))), strict=True
            ):
                for wanted, caption, svg, pdf in drawn:
                    name = self._file_name(wanted)
                    (self._directory / f"figures/{name}.svg").write_bytes(svg)
                    (self._directory / f"figures/{name}.pdf").write_bytes(pdf)
                    item.update(name=name, caption=caption, svg=base64.b64encode(svg).decode())
        _drawings.clear()

    def _file_name(self, wanted: str) -> str:
        name = stem = re.sub(r"[^a-z0-9]+", "-", wanted.lower())[:60].strip("-")
        copies = 1
        while name in self._names:
            copies += 1
            name = f"{stem}-{copies}"
        self._names.add(name)
        return name


def _draw(index: int) -> list[tuple[str, str, bytes, bytes]]:
    drawn = []
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has more fonts than matplotlib
        for plot in _drawings[index]():
            svg, pdf = io.BytesIO(), io.BytesIO()
            write_out_ticks(plot.figure)
            plot.figure.savefig(svg, format="svg", metadata={"Date": None})
            plot.figure.savefig(pdf, format="pdf")
            drawn.append((plot.name, plot.caption, svg.getvalue(), pdf.getvalue()))
    return drawn
