"""Named numeric columns of a CSV file, row by row."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables import times
from eiae_localization.recordings.tables.columns import Header
from eiae_localization.recordings.tables.csv_text import (
    BLANKS,
    DELIMITERS,
    open_text,
    read_lines,
    split_rows,
)
from eiae_localization.recordings.tables.layout import Layout
from eiae_localization.recordings.tables.qualifiers import Sample
from eiae_localization.recordings.tables.table import BLOCK_ROWS, Table, UnknownFormat

_HEADER_SEARCH_LINES = 100
_SAMPLE_ROWS = 300
_MAX_BAD_SHARE = 0.1
_MAX_COLUMNS = 5000


class CsvTable(Table):
    """The wanted columns, in our units. An empty cell, or a missing column, reads as NaN.

    A row that cannot be read is skipped and counted; a file with many is refused.
    """

    sparse = False  # it holds other sensors too, so a row with nothing for this one is left out
    time_unit_s = 0.0  # the unit of a t that names none, where the other columns have shown it
    aliases: Mapping[str, str] = {}  # Each of these is read from the column of another name.

    def header(self) -> Header:
        with open_text(self.path) as file:
            lines = read_lines(file)
            _, delimiter, texts = self._find_header(lines)
            return Sample(texts, split_rows(islice(lines, _SAMPLE_ROWS), delimiter)).header

    def blocks(self) -> Iterator[Array]:
        good, last_s = 0, None
        with open_text(self.path) as file:
            lines = read_lines(file)
            line, delimiter, header = self._find_header(lines)
            block = list(islice(lines, BLOCK_ROWS))
            sample = Sample(header, split_rows(block[:_SAMPLE_ROWS], delimiter))
            layout = self._layout(sample)
            if sample.has_unit_row:
                block[0] = "\n"
            while block:
                cells = _tidy(block, delimiter, len(header), layout)
                if cells is None:
                    rows = enumerate(split_rows(block, delimiter), line + 1)
                    read = [self._row(row, header, layout, at) for at, row in rows]
                    cells = np.array([row for row in read if row]).reshape(-1, len(layout.fields))
                good += len(cells)
                line += len(block)
                block = list(islice(lines, BLOCK_ROWS))
                # A large file of the wrong kind is refused without reading it all.
                share = 0.9 if block else _MAX_BAD_SHARE
                if self.skipped > max(share * (good + self.skipped), min(good, 1)):
                    raise self.unreadable()
                values = layout.values(cells)
                if self.sparse:
                    values = values[~np.isnan(values[:, 1:]).all(axis=1)]
                if len(values) and layout.time_form == times.TIME_OF_DAY:
                    values[:, 0] = times.past_midnight(values[:, 0], last_s)
                    last_s = values.item(-1, 0)
                if len(values):
                    yield values

    def _layout(self, sample: Sample) -> Layout:
        layout = Layout(sample, self._required, self._wanted, self.aliases, self.time_unit_s)
        self.columns = [column.name for column in layout.columns]
        self.unitless = {column.name for column in layout.columns if not column.has_unit}
        self.sources = {one.name: sample.header.cells[one.places[0]].name for one in layout.columns}
        self.ignored, self.notes = layout.ignored, layout.notes
        return layout

    def _row(self, row: list[str], header: list[str], layout: Layout, line: int) -> list[float]:
        """The row's values, or none for one that holds no data."""
        cells = [cell.strip(" \t\n\0\x1a\u00a0") for cell in row]
        if not any(cells) or cells[0].startswith("#") or row == header:
            return []
        if any(cells[len(header) :]) or len(cells) < layout.least_cells:
            return self.skip(line, f"{len(cells)} cells stand under {len(header)} names")
        values = []
        for field in layout.fields:
            cell = cells[field.at] if field.at < len(cells) else ""
            try:
                values.append(field.read(cell))
            except ValueError:
                values.append(math.nan)
                if cell.lower() in BLANKS:
                    continue
                problem = f"{field.name} is {cell[:40]!r}, not {field.kind}"
                if field.needed:
                    return self.skip(line, problem)
                self._name_bad_cells(field.name, f"line {line}: {problem}")
        if math.isfinite(sum(values[: len(layout.columns[0].places)])):
            return values
        return [] if self.sparse else self.skip(line, "t is missing")

    def _name_bad_cells(self, name: str, problem: str) -> None:
        start = f"cells of {name} that cannot be read count as empty, first at "
        if not any(note.startswith(start) for note in self.notes):
            self.notes.append(start + problem)

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str]]:
        """Its line number, the delimiter and its cells. Titles and comments may stand above it."""
        nearest: tuple[list[str], list[str]] | None = None
        for number, line in enumerate(islice(lines, _HEADER_SEARCH_LINES), 1):
            if "\0" in line:
                raise UnknownFormat("is not a text file; unpack it, or save it as CSV")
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
            kind = UnknownFormat if len(missing) > 1 else InputError
            raise kind(f"has no column {' or '.join(map(repr, missing))}, only {found}")
        names = ", ".join(self._wanted[:4])
        raise UnknownFormat(f"is no known log, and has no header line with the columns {names}")


def _tidy(lines: list[str], delimiter: str, width: int, layout: Layout) -> Array | None:
    """The whole block at numpy's speed, unless a row of it needs a closer look."""
    text, places = "".join(lines), [field.at for field in layout.fields]
    if not text.strip(f"{delimiter} \t\n"):
        return np.empty((0, len(places)))
    if not layout.is_plain or text.count(delimiter) != (width - 1) * len(lines):
        return None
    try:
        values = np.loadtxt(lines, comments=None, delimiter=delimiter, usecols=places, ndmin=2)
    except (ValueError, IndexError):
        return None
    return values if np.isfinite(values[:, 0]).all() else None
