"""Named numeric columns of a CSV file, row by row."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.csv_text import (
    DELIMITERS,
    name_and_unit,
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
_UNITS = {
    "t": "s|sec|seconds",
    "lat|lon": "deg|degrees|°",
    "alt|sigma_h": "m",
    "speed": "m/s",
    "a[xyz]": r"m/s\^?[2²]",
    "g[xyz]|yaw_rate": "rad/s",
    "yaw|steering_angle": "rad",
}


class CsvTable:
    """The wanted columns of one file. An empty cell, or a missing column, reads as NaN.

    A row that cannot be read is skipped and counted; a file with many is refused.
    """

    def __init__(self, path: Path, required: Sequence[str], optional: Sequence[str]) -> None:
        self.path = path
        self._required, self._wanted = required, (*required, *optional)
        self.columns: list[str] = []  # the wanted ones that it has, in the order of the rows
        self.ignored: list[str] = []
        self.skipped = 0
        self.first_problem = ""

    def blocks(self) -> Iterator[Array]:
        """A few thousand rows at a time."""
        good = 0
        with open_text(self.path) as file:
            lines = read_lines(file)
            line, delimiter, header = self._find_header(lines)
            places = self._places(header)
            block = list(islice(lines, BLOCK_ROWS))
            sample = split_rows(block[:_SAMPLE_ROWS], delimiter)
            number = number_reader([row[at] for row in sample for at in places if at < len(row)])
            while block:
                blank = not "".join(block).strip(f"{delimiter} \t\n")
                values = (
                    np.empty(0) if blank else _tidy(block, delimiter, len(header), places, number)
                )
                if values is None:
                    rows = enumerate(split_rows(block, delimiter), line + 1)
                    read = [self._row(row, header, places, number, at) for at, row in rows]
                    values = np.array([row for row in read if row]).reshape(-1, len(places))
                good += len(values)
                line += len(block)
                block = list(islice(lines, BLOCK_ROWS))
                # A large file of the wrong kind is refused without reading it all.
                share = 0.9 if block else _MAX_BAD_SHARE
                if self.skipped > max(share * (good + self.skipped), min(good, 1)):
                    raise InputError(f"{self.first_problem} ({self.skipped} rows cannot be read)")
                if len(values):
                    yield values

    def _row(
        self,
        row: list[str],
        header: list[str],
        places: list[int],
        number: Callable[[str], float],
        line: int,
    ) -> list[float]:
        """The row's values, or none for one that holds no data."""
        cells = [cell.strip(" \t\n\0\x1a\u00a0") for cell in row]
        if not any(cells) or cells[0].startswith("#") or row == header:
            return []
        if any(cells[len(header) :]) or len(cells) <= max(places[: len(self._required)]):
            return self._skip(line, f"{len(cells)} cells stand under {len(header)} names")
        values = []
        for name, at in zip(self.columns, places, strict=True):
            cell = cells[at] if at < len(cells) else ""
            try:
                values.append(math.nan if cell.lower() in _BLANKS else number(cell))
            except ValueError:
                return self._skip(line, f"{name} is {cell[:40]!r}, not a number")
        if not math.isfinite(values[0]):
            return self._skip(line, f"{self.columns[0]} is missing")
        return values

    def _skip(self, line: int, problem: str) -> list[float]:
        self.skipped += 1
        self.first_problem = self.first_problem or f"line {line}: {problem}"
        return []

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str]]:
        """Its line number, the delimiter and its cells. Titles and comments may stand above it."""
        nearest: set[str] | None = None
        for number, line in enumerate(islice(lines, _HEADER_SEARCH_LINES), 1):
            if "\0" in line:
                raise InputError("is not a text file; save it as CSV")
            for delimiter in DELIMITERS if line.strip() else ():
                cells = next(split_rows([line.lstrip("#% ")], delimiter), [])
                names = {name_and_unit(cell)[0] for cell in cells}
                known = names.intersection(self._wanted)
                is_prose = delimiter == " " and 2 * len(known) <= len(cells)
                if known.issuperset(self._required) and len(cells) > 1 and not is_prose:
                    return number, delimiter, cells
                nearest = max(nearest or set(), known, key=len)
        if nearest is None:
            raise InputError("is empty")
        missing = [name for name in self._required if name not in nearest]
        if nearest and missing:
            raise InputError(f"has no column {' or '.join(map(repr, missing))}")
        raise InputError(f"has no header line with the columns {', '.join(self._wanted[:4])}")

    def _places(self, header: list[str]) -> list[int]:
        named = [name_and_unit(cell) for cell in header]
        places = {}
        for name in self._wanted:
            found = [at for at, (own, _) in enumerate(named) if own == name]
            exact = [at for at in found if header[at].strip().lower() == name]
            if len(exact or found) > 1:
                raise InputError(f"has more than one column for '{name}'")
            if found:
                places[name] = (exact or found)[0]
                _check_unit(name, named[places[name]][1])
        self.columns = list(places)
        self.ignored = [name for name, _ in named if name and name not in places]
        return list(places.values())


def _tidy(
    lines: list[str], delimiter: str, width: int, places: list[int], number: Callable[[str], float]
) -> Array | None:
    """The whole block at numpy's speed, unless a row of it needs a closer look."""
    if number is not with_point or "".join(lines).count(delimiter) != (width - 1) * len(lines):
        return None
    try:
        values = np.loadtxt(lines, comments=None, delimiter=delimiter, usecols=places, ndmin=2)
    except (ValueError, IndexError):
        return None
    return values if np.isfinite(values[:, 0]).all() else None


def _check_unit(name: str, unit: str) -> None:
    for names, units in _UNITS.items():
        if unit and re.fullmatch(names, name) and not re.fullmatch(units, unit):
            wanted = units.split("|")[0].replace(r"\^?[2²]", "^2")
            raise InputError(f"column '{name}' is in {unit}, and must be in {wanted}")
