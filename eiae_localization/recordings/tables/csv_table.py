"""Named numeric columns of a CSV file, row by row."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables import times
from eiae_localization.recordings.tables.columns import Column, Header
from eiae_localization.recordings.tables.csv_text import (
    DELIMITERS,
    number_reader,
    open_text,
    read_lines,
    split_rows,
    with_point,
)

_HEADER_SEARCH_LINES = 100
BLOCK_ROWS = 2048
_SAMPLE_ROWS = 300
_MAX_BAD_SHARE = 0.1
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "?", "\\n", "<na>"}
_MAX_COLUMNS = 5000


class Table:
    """Rows of numbers from one file, with t first. The rest is known once a block has been read."""

    def __init__(
        self, path: Path, required: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> None:
        self.path = path
        self._required, self._wanted = required, (*required, *optional)
        self.columns: list[str] = []  # the wanted ones that it has, in the order of the rows
        self.ignored: list[str] = []
        self.notes: list[str] = []  # what was taken for what
        self.in_seconds = True  # or t is numbers of no stated unit
        self.skipped = 0
        self.first_problem = ""

    def blocks(self) -> Iterator[Array]:
        """A few thousand rows at a time."""
        raise NotImplementedError

    def skip(self, number: int, problem: str, unit: str = "line") -> list[float]:
        self.skipped += 1
        self.first_problem = self.first_problem or f"{unit} {number}: {problem}"
        return []


class CsvTable(Table):
    """The wanted columns, in our units. An empty cell, or a missing column, reads as NaN.

    A row that cannot be read is skipped and counted; a file with many is refused.
    """

    sparse = False  # it holds other sensors too, so a row with nothing for this one is left out

    def header(self) -> Header:
        with open_text(self.path) as file:
            return Header(self._find_header(read_lines(file))[2])

    def blocks(self) -> Iterator[Array]:
        good, last_s = 0, None
        with open_text(self.path) as file:
            lines = read_lines(file)
            line, delimiter, header = self._find_header(lines)
            block = list(islice(lines, BLOCK_ROWS))
            sample = list(split_rows(block[:_SAMPLE_ROWS], delimiter))
            layout, form = self._layout(header, sample)
            places = [at for column in layout for at in column.places]
            numeric = places[bool(form) :]
            number = number_reader([row[at] for row in sample for at in numeric if at < len(row)])
            readers = [times.text_s] * bool(form) + [number] * len(numeric)
            fields = list(zip(places, readers, strict=True))
            while block:
                values = None if form else _tidy(block, delimiter, len(header), places, number)
                if values is None:
                    rows = enumerate(split_rows(block, delimiter), line + 1)
                    read = [self._row(row, header, layout, fields, at) for at, row in rows]
                    values = np.array([row for row in read if row]).reshape(-1, len(places))
                good += len(values)
                line += len(block)
                block = list(islice(lines, BLOCK_ROWS))
                # A large file of the wrong kind is refused without reading it all.
                share = 0.9 if block else _MAX_BAD_SHARE
                if self.skipped > max(share * (good + self.skipped), min(good, 1)):
                    raise InputError(f"{self.first_problem} ({self.skipped} rows cannot be read)")
                values = _converted(values, layout)
                if self.sparse:
                    values = values[~np.isnan(values[:, 1:]).all(axis=1)]
                if len(values) and form == times.TIME_OF_DAY:
                    values[:, 0] = times.past_midnight(values[:, 0], last_s)
                    last_s = values.item(-1, 0)
                if len(values):
                    yield values

    def _row(
        self,
        row: list[str],
        header: list[str],
        layout: list[Column],
        fields: list[tuple[int, Callable[[str], float]]],
        line: int,
    ) -> list[float]:
        """The row's values, or none for one that holds no data."""
        cells = [cell.strip(" \t\n\0\x1a\u00a0") for cell in row]
        if not any(cells) or cells[0].startswith("#") or row == header:
            return []
        needed = max(column.places[0] for column in layout[: len(self._required)])
        if any(cells[len(header) :]) or len(cells) <= needed:
            return self.skip(line, f"{len(cells)} cells stand under {len(header)} names")
        values = []
        for at, reader in fields:
            cell = cells[at] if at < len(cells) else ""
            try:
                values.append(math.nan if cell.lower() in _BLANKS else reader(cell))
            except ValueError:
                name = next(column.name for column in layout if at in column.places)
                wanted = "a number or a date as 2024-12-31T23:59:59" if name == "t" else "a number"
                return self.skip(line, f"{name} is {cell[:40]!r}, not {wanted}")
        if math.isfinite(sum(values[: len(layout[0].places)])):
            return values
        return [] if self.sparse else self.skip(line, "t is missing")

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str]]:
        """Its line number, the delimiter and its cells. Titles and comments may stand above it."""
        nearest: tuple[list[str], list[str]] | None = None
        for number, line in enumerate(islice(lines, _HEADER_SEARCH_LINES), 1):
            if "\0" in line:
                raise InputError("is not a text file; save it as CSV")
            nearest = nearest or (([], []) if line.strip() else None)
            for delimiter in DELIMITERS if re.search("(?i)t|sec|epoch", line) else ():
                cells = next(split_rows([line.lstrip("#% ")], delimiter), [])
                if not 1 < len(cells) <= _MAX_COLUMNS:
                    continue
                known = list(filter(Header(cells).has, self._wanted))
                is_prose = delimiter == " " and 2 * len(known) <= len(cells)
                if set(known).issuperset(self._required) and not is_prose:
                    return number, delimiter, cells
                if nearest and len(known) > len(nearest[0]):
                    nearest = (known, cells)
        if nearest is None:
            raise InputError("is empty")
        missing = [name for name in self._required if name not in nearest[0]]
        if nearest[0] and missing:
            found = ", ".join(cell.strip()[:40] for cell in nearest[1][:12])
            raise InputError(f"has no column {' or '.join(map(repr, missing))}, only {found}")
        raise InputError(f"has no header line with the columns {', '.join(self._wanted[:4])}")

    def _layout(self, texts: list[str], sample: list[list[str]]) -> tuple[list[Column], str]:
        """The columns to read, and the form of t if it is text."""
        header = Header(texts)

        def cells(column: Column) -> set[str]:
            at = column.places[0]
            return {row[at].strip() for row in sample if at < len(row)} - {"", texts[at].strip()}

        def is_text(column: Column) -> bool:
            seen = [cell for cell in cells(column) if cell.lower() not in _BLANKS]
            return bool(seen) and all(
                re.match(r"(?i)(?!nan|inf)[a-z]|\d+[a-df-z]", cell) for cell in seen
            )

        columns = (header.column(name, name in self._required) for name in self._wanted[1:])
        layout = [
            one for one in columns if one and (one.name in self._required or not is_text(one))
        ]
        clocks = header.times(layout[0].places[0] if layout else None) or header.times()
        # A driver may leave its own stamps at zero, and a date may stand beside the time of day.
        usable = (one for one in clocks if len(one.places) > 1 or len(cells(one)) > 1)
        clock = clocks[0] if texts[clocks[0].places[0]].strip() == "t" else next(usable, clocks[0])
        forms = [times.form_of(cell) for cell in sorted(cells(clock))]
        form = max(forms, key=forms.count, default="")
        layout.insert(0, clock._replace(factor=1.0) if form else clock)
        self.in_seconds = bool(form) or clock.has_unit
        self.columns = [column.name for column in layout]
        used = {at for column in layout for at in column.places}
        self.ignored = [cell.text for cell in header.cells if cell.name and cell.at not in used]
        taken = [
            f"{column.name} from {' and '.join(header.cells[at].text for at in column.places)}"
            for column in layout
            if header.cells[column.places[0]].name != column.name or column.factor != 1.0
        ]
        self.notes = [", ".join(taken)] * bool(taken) + [f"t is {form}"] * bool(form)
        return layout, form


def _tidy(
    lines: list[str], delimiter: str, width: int, places: list[int], number: Callable[[str], float]
) -> Array | None:
    """The whole block at numpy's speed, unless a row of it needs a closer look."""
    text = "".join(lines)
    if not text.strip(f"{delimiter} \t\n"):
        return np.empty((0, len(places)))
    if number is not with_point or text.count(delimiter) != (width - 1) * len(lines):
        return None
    try:
        values = np.loadtxt(lines, comments=None, delimiter=delimiter, usecols=places, ndmin=2)
    except (ValueError, IndexError):
        return None
    return values if np.isfinite(values[:, 0]).all() else None


def _converted(cells: Array, layout: list[Column]) -> Array:
    values, at = np.empty((len(cells), len(layout))), 0
    with np.errstate(all="ignore"):
        for k, (name, places, factor, _) in enumerate(layout):
            if len(places) == 1:
                values[:, k] = factor * cells[:, at]
            elif name == "t":
                values[:, k] = cells[:, at] + 1e-9 * cells[:, at + 1]
            else:
                values[:, k] = np.sqrt(0.5 * (cells[:, at] + cells[:, at + 1]))
            at += len(places)
    return values[np.isfinite(values[:, 0])]
