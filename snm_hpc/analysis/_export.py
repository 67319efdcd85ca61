"""Tables as CSV and LaTeX. A label stays text in both."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

from snm_hpc.analysis._table import Cell, Table

_LATEX = {
    **{symbol: "\\" + symbol for symbol in "#$%&_{}"},
    **{symbol: "{" + symbol + "}" for symbol in "[]*`"},  # these could extend the command before
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "²": "$^2$",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"$\\{name}$"
        for name in "alpha beta gamma delta epsilon zeta lambda mu sigma tau chi".split()  # noqa: SIM905
    },
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_ROWS_ON_A_PAGE = 30


def to_csv(table: Table) -> str:
    text = io.StringIO()
    rows: list[list[Cell]] = [list(table.columns), *table.rows]
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would take such a label for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def to_latex(table: Table) -> str:
    rows = table.shown()
    layout = ""
    for index, is_numeric in enumerate(table.numeric_columns()):
        is_prose = any(len(row[index]) > 40 for row in rows)
        layout += "r" if is_numeric else "p{7cm}" if is_prose else "l"
    is_long = len(rows) > _ROWS_ON_A_PAGE or "p" in layout
    environment = "longtable" if is_long else "tabular"
    header, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in [table.columns, *rows])
    rule = r"\midrule\endhead" if is_long else r"\midrule"
    lines = [rf"\begin{{{environment}}}{{{layout}}}", r"\toprule", header, rule, *body]
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{environment}}}", ""])


def latex_document(tables: Iterable[tuple[str, Table]]) -> str:
    """Inputs each table from its file name."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\setlength{\parindent}{0pt}\setlength{\LTleft}{0pt}",
        r"\begin{document}\footnotesize",
    ]
    for name, table in tables:
        lines += [rf"\section*{{{_escaped(table.title)}}}", _escaped(table.caption)]
        lines += [r"\par\nopagebreak\medskip", rf"\input{{{name}}}"]
    return "\n".join([*lines, r"\end{document}", ""])


def _escaped(text: str) -> str:
    text = "".join(_LATEX.get(symbol) or _typesettable(symbol) for symbol in text)
    return re.sub(r"-(?=-)", "-{}", text)


def _typesettable(symbol: str) -> str:
    """pdfLaTeX stops at a character that it does not know, so those become their code."""
    base, *accents = list(unicodedata.normalize("NFD", symbol))
    is_latin = base.isascii() and base.isprintable() and ord(symbol) < 0x180
    if (is_latin and all(accent in _ACCENTS for accent in accents)) or symbol in "ßøØæÆœŒłŁ":
        return symbol
    return f"{{[}}U+{ord(symbol):04X}{{]}}"
