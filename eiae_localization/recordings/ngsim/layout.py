"""Where an NGSIM file keeps its columns and how it writes numbers, and the SQL that reads them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_text import (
    DELIMITERS,
    name_and_unit,
    number_reader,
    split_rows,
    with_comma,
)

# In the order of the original text files, which have no header.
NUMBERS = ("vehicle_id", "frame_id", "total_frames", "global_time", "local_x", "local_y")
_HEADERLESS_WIDTHS = (18, 24, 25)  # freeways, arterials, and the export with its Location
_SEARCHED_LINES = 100
_SAMPLE_LINES = 500


class Layout(NamedTuple):
    delimiter: str
    names: list[str]  # of every column
    decimal_comma: bool

    def select(self) -> str:
        """A query of the site and `NUMBERS` from the lines in the file `$lines`.

        A number that is absent or unreadable is NULL; a row of the wrong width has no id.
        """
        width = len(self.names)
        numbers = {name: self._number(name) for name in NUMBERS}
        # The cell after the numbers shows that the last of them was not cut short.
        last_named = max(at for at, name in enumerate(self.names) if name)
        last_number = max(at for at, name in enumerate(self.names) if name in NUMBERS)
        whole = f"c{min(last_number + 1, last_named)} IS NOT NULL"
        whole += f" AND trim(coalesce(c{width}, '')) = ''"
        numbers["vehicle_id"] = f"CASE WHEN {whole} THEN {numbers['vehicle_id']} END"
        site = "''"
        if "location" in self.names:
            site = f"lower(trim(coalesce(c{self.names.index('location')}, ''), ' \"'))"
        cells = ", ".join(f"c{at}" for at in range(width) if self.names[at] in NUMBERS)
        return (
            f"SELECT {site}, {', '.join(numbers.values())} FROM ({self._cells(width + 1)}) "
            f"WHERE regexp_matches(concat({cells}), '[0-9]')"
        )

    def _cells(self, count: int) -> str:
        # No cell holds these control characters, so an empty cell stays apart from a missing one.
        options = (
            "header = false, auto_detect = false, null_padding = true, strict_mode = false, "
            "ignore_errors = true, nullstr = chr(1), new_line = '\\n'"
        )
        if self.delimiter == " ":
            lines = (
                f"read_csv($lines, {options}, delim = chr(2), quote = '', columns = {{l: 'TEXT'}})"
            )
            cells = ", ".join(f"cells[{at + 1}] AS c{at}" for at in range(count))
            return (
                f"SELECT {cells} FROM (SELECT regexp_extract_all(l, '\\S+') AS cells FROM {lines})"
            )
        columns = ", ".join(f"c{at}: 'TEXT'" for at in range(count))
        return (
            f"SELECT * FROM read_csv($lines, {options}, delim = '{self.delimiter}', "
            f"quote = '\"', escape = '\"', parallel = false, columns = {{{columns}}})"
        )

    def _number(self, name: str) -> str:
        if name not in self.names:
            return "NULL"
        cell = f"c{self.names.index(name)}"
        group, mark = (".", ",") if self.decimal_comma else (",", ".")
        bare = f"regexp_replace(replace({cell}, '\u2212', '-'), '[\\s\"''\u00a0\u202f]', '', 'g')"
        grouped = (
            f"regexp_full_match({bare}, '[-+]?[1-9]\\d{{0,2}}([{group}]\\d{{3}})+([{mark}]\\d*)?')"
        )
        text = f"CASE WHEN {grouped} THEN replace({bare}, '{group}', '') ELSE {bare} END"
        if self.decimal_comma:
            return f"TRY_CAST(replace({text}, ',', '.') AS DOUBLE)"
        return f"coalesce(TRY_CAST({cell} AS DOUBLE), TRY_CAST({text} AS DOUBLE))"


def find_layout(lines: Iterator[str]) -> tuple[Layout, str]:
    """The layout, and the text of the rows that were read to find it."""
    delimiter, names, rows = _find_columns(lines)
    for name in (*NUMBERS, "location"):
        if names.count(name) > 1:
            raise InputError(f"has more than one column for '{name}'")
    rows += islice(lines, _SAMPLE_LINES)
    cells = [
        cell
        for row in split_rows(rows, delimiter)
        for name, cell in zip(names, row, strict=False)
        if name in NUMBERS
    ]
    return Layout(delimiter, names, number_reader(cells) is with_comma), "".join(rows)


def _find_columns(lines: Iterator[str]) -> tuple[str, list[str], list[str]]:
    """The delimiter, the columns' names, and the first row where there is no header."""
    empty = True
    for line in islice(lines, _SEARCHED_LINES):
        if "\0" in line or line.startswith("PK\3\4"):
            raise InputError("is not a text file; unpack it, or save it as CSV")
        for delimiter in DELIMITERS if line.strip() else ():
            empty = False
            cells = next(split_rows([line.lstrip("#% ")], delimiter))
            if names := _header(cells):
                return delimiter, names, []
            numeric = all(re.fullmatch(r"\s*-?\d[\d.,Ee+-]*\s*", cell) for cell in cells[:12])
            if numeric and len(cells) in _HEADERLESS_WIDTHS:
                return delimiter, [*NUMBERS, *["other"] * 18, "location"][: len(cells)], [line]
    raise InputError(
        "is empty"
        if empty
        else "is not an NGSIM file: it has neither a header with Vehicle_ID, Frame_ID, Local_X "
        "and Local_Y, nor rows of 18 or 24 numbers"
    )


def _header(cells: list[str]) -> list[str] | None:
    units = dict(map(name_and_unit, cells))
    if len(units.keys() & set(NUMBERS)) < 2:
        return None
    for name, shown in (
        ("vehicle_id", "Vehicle_ID"),
        ("local_x", "Local_X"),
        ("local_y", "Local_Y"),
    ):
        if name not in units:
            raise InputError(f"has no column {shown}")
        if name != "vehicle_id" and units[name] not in ("", "ft", "feet"):
            raise InputError(f"{shown} is in {units[name]}, and must be in feet, as NGSIM's is")
    if not units.keys() & {"frame_id", "global_time"}:
        raise InputError("has neither a column Frame_ID nor Global_Time")
    return [name_and_unit(cell)[0] for cell in cells]
