"""Which cells of a CSV file's rows are read, how, and what values they make."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables import coordinates, qualifiers, times
from eiae_localization.recordings.tables.columns import Column
from eiae_localization.recordings.tables.csv_text import number_reader, with_point
from eiae_localization.recordings.tables.qualifiers import Qualifier, Sample
from eiae_localization.recordings.tables.vehicle_ids import VehicleIds

_A_TIME = "a number or a date as 2024-12-31T23:59:59"


class Field(NamedTuple):
    """One cell of each row."""

    at: int
    read: Callable[[str], float]  # It raises ValueError.
    name: str
    kind: str  # what the cell should be, in words for the user
    needed: bool  # A row is of no use without it.


class Layout:
    """Raises InputError for a required column that cannot be told. An optional one is left out."""

    def __init__(
        self,
        sample: Sample,
        required: Sequence[str],
        wanted: Sequence[str],
        aliases: Mapping[str, str],
        time_unit_s: float,
    ) -> None:
        self._sample, self._header, self._required = sample, sample.header, required
        self._qualifiers: dict[tuple[int, str], Qualifier] = {}  # by place, and column served
        self.notes: list[str] = []
        found = (self._column(name, aliases.get(name, name)) for name in wanted[1:])
        others = [column for column in found if column]
        self.time_form = ""  # in words, if t is text
        self.columns = [self._clock(others, time_unit_s), *others]
        self._qualify("status" in wanted)
        self._ids = VehicleIds(self._header)
        self._choose_readers()
        self.least_cells = 1 + max(column.places[0] for column in self.columns[: len(required)])
        self._describe()

    def values(self, cells: Array) -> Array:
        """A row of the columns for each row of the fields."""
        values, at = np.empty((len(cells), len(self.columns))), 0
        with np.errstate(all="ignore"):
            for k, column in enumerate(self.columns):
                parts, at = cells[:, at : at + len(column.places)].T, at + len(column.places)
                values[:, k] = column.factor * column.combine(*parts)
        timed = np.isfinite(values[:, 0])
        filled = timed & ~np.isnan(values[:, 1:]).all(axis=1)
        self._ids.check(values[filled, 0], cells[filled, at:])
        return values[timed]

    def _column(self, name: str, source: str) -> Column | None:
        try:
            column = self._header.column(source)
        except InputError as error:
            if name in self._required:
                raise
            self.notes.append(f"{name} is not used: {error}")
            return None
        if column is None or name in self._required:
            return column
        if any(map(self._sample.is_text, column.places)) or self._has_lost_its_pair(column):
            return None
        return column._replace(name=name)

    def _has_lost_its_pair(self, column: Column) -> bool:
        """`vy` is on the axes of `vx`, which need not be those of a `speed` beside it."""
        is_vy = column.name == "lateral_speed" and column.places[0] in self._header.places("vy")
        return is_vy and all(map(self._header.places, ("vx", "speed")))

    def _clock(self, others: list[Column], time_unit_s: float) -> Column:
        header, sample = self._header, self._sample
        clocks = header.times(others[0].places[0] if others else None) or header.times()
        # A driver may leave its own stamps at zero, and a date may stand beside the time of day.
        usable = (c for c in clocks if len(c.places) > 1 or len(set(sample.at(c.places[0]))) > 1)
        is_ours = header.cells[clocks[0].places[0]].text == "t"
        clock = clocks[0] if is_ours else next(usable, clocks[0])
        forms = [times.form_of(cell) for cell in sorted(set(sample.at(clock.places[0])))]
        self.time_form = max(forms, key=forms.count, default="")
        if self.time_form:
            return clock._replace(factor=1.0, has_unit=True)
        return clock._replace(factor=time_unit_s, has_unit=True) if time_unit_s else clock

    def _qualify(self, wants_status: bool) -> None:
        """Join to each column the one that changes its meaning."""
        sample, by_name = self._sample, {column.name: column for column in self.columns}
        found: dict[str, Qualifier | None] = {}
        if self.time_form == times.TIME_OF_DAY:
            found["t"] = qualifiers.date(sample, by_name["t"].places[0])
            self.time_form = "a date and a time of day, as UTC" if found["t"] else self.time_form
        if "speed" in by_name:
            found["speed"] = qualifiers.reverse(sample)
        if "lat" in by_name:
            found |= coordinates.hemispheres(sample, by_name["lat"], by_name["lon"])
        for name, qualifier in found.items():
            if qualifier:
                self._qualifiers[qualifier.at, name] = qualifier
                places = (by_name[name].places[0], qualifier.at)
                by_name[name] = by_name[name]._replace(places=places, combine=qualifier.combine)
        if "lat" in by_name and coordinates.has_minutes(sample, by_name["lat"], by_name["lon"]):
            by_name |= {name: coordinates.from_minutes(by_name[name]) for name in ("lat", "lon")}
            self.notes.append("lat and lon are degrees and minutes, as ddmm.mm")
        if wants_status and "status" not in by_name and (valid := qualifiers.validity(sample)):
            self._qualifiers[valid.at, "status"] = valid
            by_name["status"] = Column("status", (valid.at,))
        self.columns = list(by_name.values())

    def _choose_readers(self) -> None:
        places = [(at, column.name) for column in self.columns for at in column.places]
        numeric = [one[0] for one in places[bool(self.time_form) :] if one not in self._qualifiers]
        number = number_reader([cell for at in numeric for cell in self._sample.at(at)])
        self.is_plain = number is with_point and len(numeric) == len(places)
        self.fields = []
        for at, name in places:
            read, kind = number, _A_TIME if name == "t" else "a number"
            if qualifier := self._qualifiers.get((at, name)):
                read, kind = qualifier.read, qualifier.kind
            elif name == "t" and self.time_form:
                read = times.text_s
            elif name in ("lat", "lon"):
                read = partial(coordinates.degrees, number, name)
            # Where only t is required, a file with no number in it must still be refused.
            needed = name in self._required or len(self._required) == 1
            self.fields.append(Field(at, read, name, kind, needed))
        self.fields += [Field(at, self._ids.code, "", "", False) for at in self._ids.places]

    def _describe(self) -> None:
        cells = self._header.cells
        used = {at for column in self.columns for at in column.places}
        self.ignored = [cell.text for cell in cells if cell.name and cell.at not in used]
        taken = [
            f"{column.name} from {' and '.join(cells[at].text for at in column.places)}"
            for column in self.columns
            if cells[column.places[0]].name != column.name
            or column.factor != 1.0
            or len(column.places) > 1
        ]
        form = [f"t is {self.time_form}"] * bool(self.time_form)
        self.notes[:0] = [", ".join(taken)] * bool(taken) + form
