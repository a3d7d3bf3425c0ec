"""Latitudes and longitudes as loggers write them: with hemisphere letters, minutes and seconds."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.columns import Column
from eiae_localization.recordings.tables.csv_text import attempt, with_either_mark
from eiae_localization.recordings.tables.qualifiers import Qualifier, Sample

# By axis, the words for each side of zero. A pair of letters, as in `NW`, serves both axes.
_SIDES = {
    "lat": {1.0: re.compile("n|north|n.?[ew]"), -1.0: re.compile("s|south|s.?[ew]")},
    "lon": {1.0: re.compile("e|east|[ns].?e"), -1.0: re.compile("w|west|[ns].?w")},
}
_LETTERS = {"lat": "N or S", "lon": "E or W"}
_SIDE = "(dir|direction|hem|hemi|hemisphere|ref|sign|ind|indicator|card|cardinal)"
_NAMES = {
    "lat": f"(lat|latitude)_?({_SIDE}|n_?s)|(n_s|north_?south)(_?{_SIDE})?|ns_?{_SIDE}",
    "lon": f"(lon|long|lng|longitude)_?({_SIDE}|e_?w)|(e_w|east_?west)(_?{_SIDE})?|ew_?{_SIDE}",
}
_LIKELY_NAMES = {"lat": "ns|hem|hemi|hemispheres?", "lon": "ew|we|hem|hemi|hemispheres?"}
_OTHER_LETTERS = re.compile("course|heading|bearing|compass|wind|gear|valid|mode|status")
_PART = r"(\d{1,5}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([a-z]*) ?(-?){_PART}(?:(?: ?[°º:] ?| ){_PART}(?:(?: ?['\u2032\u2019:] ?| ){_PART})?)?"
    r"[°º'\"\u2032\u2033\u2019\u201d ]{0,3}([a-z]*)"
)


def degrees(number: Callable[[str], float], axis: str, cell: str) -> float:
    """A plain number, or one like `122.5W`, `S 33.9` or `47°30'15.2"N`. Raises ValueError."""
    # To `number`, an apostrophe separates thousands.
    if "'" not in cell[1:] and (plain := attempt(number, cell)) is not None:
        return plain
    if not (match := _ANGLE.fullmatch(cell.lower().replace("\u2212", "-"))):
        raise ValueError(cell)
    before, minus, *parts, after = match.groups("0")
    whole, minutes, seconds = map(with_either_mark, parts)
    if (before and after) or max(minutes, seconds) > 60.0 or (whole % 1.0 and minutes):
        raise ValueError(cell)
    sign = _sign(axis, before or after) if before or after else 1.0
    return (-1.0 if minus else sign) * (whole + minutes / 60.0 + seconds / 3600.0)


def hemispheres(sample: Sample, lat: Column, lon: Column) -> dict[str, Qualifier]:
    """The columns that hold each axis's letter. Raises InputError where one is in doubt."""
    header, places = sample.header, {"lat": lat.places[0], "lon": lon.places[0]}
    lettered = {
        axis: sorted(_lettered(sample, axis), key=lambda other: abs(other - at - 0.1))
        for axis, at in places.items()
    }
    paired = all(lettered.values()) and lettered["lat"][0] != lettered["lon"][0]
    found = {}
    for axis, at in places.items():
        # Before the first fix, a named column is as empty as its numbers are.
        named = [k for k in header.places(_NAMES[axis]) if sample.at(k) or not sample.at(at)]
        named = [k for k in named if not sample.mostly(k, _is_coordinate)]
        likely = [k for k in header.places(_LIKELY_NAMES[axis]) if k in lettered[axis]]
        if chosen := named or likely or lettered[axis] * paired:
            found[axis] = Qualifier(chosen[0], partial(_sign, axis), _LETTERS[axis], _signed)
            continue
        for other in lettered[axis]:
            if abs(other - at) == 1 and any(_side(axis, cell) < 0.0 for cell in sample.at(other)):
                name = _LETTERS[axis].replace(" or ", "/")
                raise InputError(
                    f"column {header.cells[other].text!r} could be the hemisphere of {axis}; "
                    f"name it {name} if it is, and remove it if not"
                )
    return found


def has_minutes(sample: Sample, lat: Column, lon: Column) -> bool:
    """Whether they are NMEA's ddmm.mm. Without its letters, that form lacks the hemispheres."""
    beyond_degrees = False
    for column, most_deg in ((lat, 90.0), (lon, 180.0)):
        cells = sample.at(column.places[0])
        read = (attempt(partial(degrees, with_either_mark, column.name), cell) for cell in cells)
        sizes = np.abs(np.nan_to_num([value for value in read if value], posinf=0.0, neginf=0.0))
        lettered = len(column.places) > 1 or any(re.search("^[NSEW]|[NSEW]$", c) for c in cells)
        if not (lettered and len(sizes)) or column.factor != 1.0:
            return False
        if (sizes % 100.0 >= 60.0).mean() > 0.1 or np.median(sizes) > 100.0 * most_deg:
            return False
        beyond_degrees |= bool(np.median(sizes) > 180.0)
    return beyond_degrees


def from_minutes(column: Column) -> Column:
    def combine(*parts: Array) -> Array:
        minutes, hundreds = np.modf(column.combine(*parts) / 100.0)
        return hundreds + minutes * 100.0 / 60.0

    return column._replace(combine=combine)


def _is_coordinate(cell: str) -> bool:
    """A `lat_ref` may as well hold a reference's latitude."""
    return attempt(with_either_mark, cell) not in (None, -1.0, 0.0, 1.0)


def _lettered(sample: Sample, axis: str) -> list[int]:
    return [
        cell.at
        for cell in sample.header.cells
        if not _OTHER_LETTERS.search(cell.name)
        and sample.mostly(cell.at, lambda text: len(text) < 6 and _side(axis, text))
    ]


def _side(axis: str, word: str) -> float:
    """1 or -1; 0 for a word that names no side of this axis."""
    return next((sign for sign, words in _SIDES[axis].items() if words.fullmatch(word.lower())), 0)


def _sign(axis: str, word: str) -> float:
    if not (sign := _side(axis, word)):
        raise ValueError(word)
    return sign


def _signed(values: Array, signs: Array) -> Array:
    """Some loggers write both a minus and the letter."""
    return np.where(values < 0.0, values, values * signs)
