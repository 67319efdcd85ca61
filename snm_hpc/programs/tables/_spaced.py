"""Rows whose cells are set apart by spaces, or lie in fixed columns and may touch."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from snm_hpc.programs._numbers import Unreadable, number_of, touching_fields
from snm_hpc.programs.tables._cells import MONTH, has_value, is_word, row_pattern

Span = tuple[int, int]

_CLOCK = r"\d+:\d\d[\d:.]*(?: ?[AaPp][Mm]\b)?"
_NAMED_DATE = rf"\d\d? {MONTH},? \d{{4}}|{MONTH} +\d\d?,? \d{{4}}"
_WORDS = re.compile(rf'"[^"]*"(?!\S)|(?:{_NAMED_DATE}|{_CLOCK})(?!\S)|\S+')
_STAMPS = re.compile(rf"(?:{_NAMED_DATE}|\S+[-/.]\S+[-/.]\d+) +{_CLOCK}(?!\S)|{_WORDS.pattern}")
PHRASES = re.compile(r"\S+(?: \S+)*")
_UNIT = r"(?:\([^()]*\)|\[[^\[\]]*\])(?!\S)"
NAMES = re.compile(rf'{_UNIT}|"[^"]*"(?!\S)|\S+')
NAMES_WITH_UNITS = re.compile(rf"{_UNIT}|(?:{NAMES.pattern})(?: {_UNIT})?")
_NAME_RULES = (NAMES_WITH_UNITS, PHRASES)
_RUN_TOGETHER = re.compile(r"(?!\d\d?\.\d\d?\.\d+$)[-+\d.eEdD]*(?:\*|\.\d*\.)[-+\d.eEdD*]*")
_SAMPLE, _LONG_SAMPLE = 20, 5000  # rows that show the layout; more if fields touch in all of them


class Spaced:
    """A `Layout`, from a table's lines and its header.

    Attributes:
        line, spans: the model's line, and where its cells lie.
        starts, ends: the columns whose cells all start, or end, at one place, by that place.
    """

    separator: str | None = None

    def __init__(self, lines: Iterable[str], above: Sequence[str]) -> None:
        rows = filter(has_value, islice(lines, _LONG_SAMPLE))
        sample = list(islice(rows, _SAMPLE))
        counts = {len(rule.findall(bare(line))) for line in above[:1] for rule in _NAME_RULES}
        self._word = _word_rule(sample[0], counts)
        clean = self._clean(sample) or self._clean([sample[0], *rows])
        clean = clean or [(sample[0], _fixed_spans(sample[0], above) or self._spans(sample[0]))]
        named = [row for row in clean if len(row[1]) in counts]
        self.line, self.spans = _fullest(clean[0], named or clean)
        self.model = [self.line[start:end].strip('"') for start, end in self.spans]
        alike = [spans for _, spans in clean if len(spans) == len(self.spans)]
        self.starts, self.ends = (_common(alike, side) for side in (0, 1))
        value, other = r"[-+]?+\.?+\d[-+\d.,eEdD:/T]*+", r'[^\s"#%!]++'
        cells = row_pattern(self.model, value, other, r"[ \t]++")
        if all(number_of(cell) is not None for cell in self.model):
            first = r"-?+(?:\d*+\.)?+\d++"
            later = rf"(?: ++{first}|-\d*+\.\d++)"
            power = r"(?:[ED][-+]\d\d)?+"
            cells += f"|{first}{power}(?:{later}{power}){{{len(self.model) - 1}}}"
        self.plain_row = re.compile(
            rf"[ \t]*+(?:{cells})[ \t]*+" if self._word is _WORDS else "(?!)"
        )

    def plain_cells(self, lines: Sequence[str]) -> list[str]:
        joined = " ".join(lines)
        if len(cells := joined.split()) == len(lines) * len(self.model):
            return cells
        cells = re.sub(r"-(?<=\d-)(?=\d*\.)", " -", joined).split()
        if len(cells) == len(lines) * len(self.model):
            return cells
        return [cell for line in lines for cell in self.cells(line)]

    def split(self, line: str) -> list[str]:
        return [word.strip('"') for word in self._word.findall(re.sub(r"\s[#!] .*", "", line))]

    def cells(self, line: str) -> list[str]:
        width = len(self.model)
        if len(words := self.split(line)) == width:
            return words
        if len(words) < width:
            if len(spans := self._spans(line)) == width:
                return [line[start:end] for start, end in spans]
            if len(tabbed := line.split("\t")) == width:
                return [cell.strip() for cell in tabbed]
            if cells := self._by_place(line):
                return cells
        raise Unreadable(f"has {len(words)} cells, but the table has {width}")

    def _spans(self, line: str) -> list[Span]:
        spans = []
        for word in self._word.finditer(line):
            start = word.start()
            for field in touching_fields(word[0]) or [word[0]]:
                spans.append((start, start := start + len(field)))
        return spans

    def _clean(self, rows: Sequence[str]) -> list[tuple[str, list[Span]]]:
        """The rows that are like the first, and whose cells are plain to see."""
        most_words = sum(map(is_word, self.split(rows[0]))) + 1
        clean: list[tuple[str, list[Span]]] = []
        for row in rows:
            cells = [row[start:end] for start, end in self._spans(row)]
            if sum(map(is_word, cells)) > most_words or len(clean) == _SAMPLE:
                break
            if not any(map(_RUN_TOGETHER.fullmatch, cells)):
                clean.append((row, self._spans(row)))
        return clean

    def _by_place(self, line: str) -> list[str] | None:
        """For a row with blank or touching fields."""
        cells = [""] * len(self.model)
        for word in self._word.finditer(line):
            start, end = word.span()
            if end in self.ends:
                edges = [start, *(edge for edge in self.ends if start < edge <= end)]
                pieces = {self.ends[right]: line[left:right] for left, right in pairwise(edges)}
            elif start in self.starts:
                pieces = {self.starts[start]: word[0]}
            else:
                return None
            for column, piece in pieces.items():
                is_alike = "*" in piece or _decimals(piece) == _decimals(self.model[column])
                if cells[column] or not (len(pieces) == 1 or is_alike):
                    return None
                cells[column] = piece
        return cells if all(cells) or "  " in self.line else None


def bare(header: str) -> str:
    """With spaces for the mark that makes it a comment."""
    return re.sub(r"^\s*(?:[#%!]+|//)", lambda mark: " " * len(mark[0]), header)


def _word_rule(row: str, counts: set[int]) -> re.Pattern[str]:
    """A cell has spaces within only where the number of names says so."""
    for rule in (_WORDS, _STAMPS, PHRASES):
        cells = rule.findall(row)
        has_two = rule is PHRASES and any(re.search(r"\d [-+]?\.?\d", cell) for cell in cells)
        if len(cells) in counts and not has_two:
            return rule
    return _WORDS


def _fullest(
    first: tuple[str, list[Span]], rows: Sequence[tuple[str, list[Span]]]
) -> tuple[str, list[Span]]:
    """A later row is a better model only if it fills blanks of the first."""

    def fills(row: tuple[str, list[Span]]) -> bool:
        starts, ends = (set(places) for places in zip(*row[1], strict=True))
        return all(start in starts or end in ends for start, end in first[1])

    return max(filter(fills, [first, *rows]), key=lambda row: len(row[1]))


def _common(rows: Sequence[list[Span]], side: int) -> dict[int, int]:
    places = enumerate(zip(*([span[side] for span in spans] for spans in rows), strict=True))
    return {column[0]: index for index, column in places if len(set(column)) == 1}


def _decimals(cell: str) -> int:
    return len(cell.partition(".")[2])


def _fixed_spans(row: str, above: Sequence[str]) -> list[Span] | None:
    """Where fields touch in every row: names that are flush right, or fields that are all alike."""
    row = row.rstrip()
    choices = [[name.end() for name in NAMES_WITH_UNITS.finditer(bare(line))] for line in above]
    if (count := row.count(".")) and len(row) % count == 0:
        ends = list(range(len(row) // count, len(row) + 1, len(row) // count))
        if len({_decimals(row[start:end]) for start, end in pairwise([0, *ends])}) == 1:
            choices.append(ends)
    for ends in choices:
        fields = [row[start:end].lstrip() for start, end in pairwise([0, *ends])]
        are_numbers = all(number_of(field) is not None or set(field) == {"*"} for field in fields)
        if ends[-1:] == [len(row)] and are_numbers:
            return [(end - len(field), end) for end, field in zip(ends, fields, strict=True)]
    return None
