"""Columns and rows of a CSV file that change what another column means.

They are told by their names and by the file's first rows. Hemispheres are in `coordinates.py`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables import times
from eiae_localization.recordings.tables.columns import DIRECTION, Header, is_unit
from eiae_localization.recordings.tables.csv_text import (
    BLANKS,
    attempt,
    with_comma,
    with_either_mark,
    with_point,
)

_MAX_RADIANS = 7.0  # a turn, and some noise
_YES = "1|1[.,]0+|true|t|yes|y"
_NO = "0|0[.,]0+|false|f|no|n"
_GEARS = "gear|gear_(position|state)|(drive|driving|travel)_dir(ection)?|direction|dir"
_REVERSE_GEAR = "r|rev|reverse|reversing|back|backwards?|-1"
_VALIDITY = "(is_?)?valid|(has_?)?fix|fix_?(type|quality|mode|valid|ok)"
_VALID = f"{_YES}|a|active|valid|ok|([23]d)?[-_ ]?(fix)?"
_INVALID = f"{_NO}|-1|v|void|invalid|none|no[-_ ]?fix|estimated.*|dr"


class Qualifier(NamedTuple):
    at: int
    read: Callable[[str], float]
    kind: str  # what its cells should be, in words for the user
    combine: Callable[..., Array] = np.asarray  # of the other column's values and its own


class Sample:
    """A file's first rows, and its header with the units that those rows give."""

    def __init__(self, texts: Sequence[str], rows: Iterable[list[str]]) -> None:
        self._rows = [[cell.strip() for cell in row] for row in rows if row != texts]
        first = self._rows[0] if self._rows else []
        self.has_unit_row = (
            len(first) == len(texts)
            and any(map(is_unit, first))
            and not any(is_number(cell) or cell[:1].isdigit() for cell in first)
        )
        header = Header(texts)
        by_place = dict(enumerate(self._rows.pop(0))) if self.has_unit_row else {}
        by_place |= self._units_in_columns(header)
        named = list(texts)
        for at, unit in by_place.items():
            if unit.lower() not in BLANKS and not header.cells[at].unit:
                named[at] = f"{texts[at].strip()} [{unit.strip('[]()')}]"
        self.header = Header(named)

    def at(self, place: int) -> list[str]:
        """The cells of one column that are not blank."""
        cells = (row[place] for row in self._rows if place < len(row))
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def mostly(self, place: int, fits: Callable[[str], object]) -> bool:
        cells = self.at(place)
        return 2 * sum(1 for cell in cells if fits(cell)) > len(cells)

    def is_text(self, place: int) -> bool:
        return self.mostly(place, lambda cell: not is_number(cell))

    def _units_in_columns(self, header: Header) -> dict[int, str]:
        """From a column such as `speed_unit`; and degrees, for a heading beyond a turn."""
        units, places = {}, {cell.name: cell.at for cell in header.cells}
        for cell in header.cells:
            if match := re.fullmatch("(?:(.+?)_?)?(?:units?|uom)", cell.name):
                stated = sorted(set(self.at(cell.at)))
                if match[1] in places and len(stated) > 1:
                    raise InputError(
                        f"column {cell.text!r} changes, from {stated[0]} to {stated[1]}"
                    )
                # A bare `unit` may number a vehicle, or be that of the column before it.
                follows = cell.at > 0 and stated and is_unit(stated[0])
                at = places.get(match[1]) if match[1] else cell.at - 1 if follows else None
                if stated and at is not None:
                    units[at] = stated[0]
        for at in header.places(DIRECTION):
            angles = [abs(attempt(with_either_mark, cell) or 0.0) for cell in self.at(at)]
            if angles and np.percentile(np.nan_to_num(angles, posinf=0.0), 90) > _MAX_RADIANS:
                units[at] = "deg"
        return units


def is_number(cell: str) -> bool:
    return attempt(with_point, cell) is not None or attempt(with_comma, cell) is not None


def date(sample: Sample, clock_at: int) -> Qualifier | None:
    """The column that gives a time of day its date, if that has its year first."""
    own = sample.header.cells[clock_at].name.replace("time", "date")
    for at in sample.header.places(re.escape(own)) + sample.header.places("(utc_?)?date|day"):
        if sample.mostly(at, lambda cell: attempt(times.date_s, cell)):
            return Qualifier(at, times.date_s, "a date as 2024-12-31", np.add)
    return None


def reverse(sample: Sample) -> Qualifier | None:
    """The gear or flag that gives an unsigned speed its sign."""

    def signed(speeds: Array, reversing: Array) -> Array:
        return np.where(reversing == 1.0, -np.abs(speeds), speeds)

    for names, words in (("(is_|in_)?revers(e|ing)", _YES), (_GEARS, _REVERSE_GEAR)):
        for at in sample.header.places(names):
            if not sample.header.cells[at].unit:
                return Qualifier(at, _one_if(words), "a gear", signed)
    return None


def validity(sample: Sample) -> Qualifier | None:
    """The column that says which rows hold no fix, read as NavSatStatus."""
    is_invalid, is_known = _one_if(_INVALID), _one_if(f"{_VALID}|{_INVALID}")
    statuses = filter(sample.is_text, sample.header.places("(fix_?)?status"))
    in_words = (at for at in statuses if sample.mostly(at, is_known))
    for at in (*sample.header.places(_VALIDITY), *in_words):
        return Qualifier(at, lambda cell: -is_invalid(cell) if cell else np.nan, "a status")
    return None


def _one_if(words: str) -> Callable[[str], float]:
    pattern = re.compile(words, re.IGNORECASE)
    return lambda cell: float(bool(pattern.fullmatch(cell)))
