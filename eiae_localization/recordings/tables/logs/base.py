"""What the readers of logs share."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.csv_text import encoding_of, open_bytes
from eiae_localization.recordings.tables.table import BLOCK_ROWS, Table

Row = dict[str, float]  # by column; one that is missing is NaN
Tables = Mapping[str, type[Table]]  # by the input that each gives

FIX_COLUMNS = ("t", "lat", "lon", "alt", "sigma_h", "status", "vel_e", "vel_n", "vel_var")
_HEAD_BYTES = 1 << 17  # A receiver's raw measurements may stand before its first position.
_SPARE_BAD_RECORDS, _BAD_RECORDS_PER_ROW = 10_000, 10


class Head(NamedTuple):
    """The start of a file, by which its format is told."""

    path: Path
    data: bytes
    text: str  # with plain line ends

    @classmethod
    def of(cls, path: Path) -> "Head":
        with open_bytes(path) as stream:
            data = stream.read(_HEAD_BYTES)
        text = data.decode(encoding_of(data), "replace")
        return cls(path, data, text.replace("\r\n", "\n").replace("\r", "\n"))


class LogTable(Table):
    """A table whose format fixes its columns and their units."""

    gives: tuple[str, ...] = FIX_COLUMNS
    max_stalled = 1000  # records in a row that bring no new time
    _count, _stalled, _stamp = 0, 0, math.nan

    def rows(self) -> Iterator[Row]:
        """It reads through `open_text` or `open_bytes`, which put the file's name on an error."""
        raise NotImplementedError

    def blocks(self) -> Iterator[Array]:
        self.columns = list(self.gives)
        rows = self._counted()
        while block := list(islice(rows, BLOCK_ROWS)):
            yield np.array(block)

    def skip(self, number: int, problem: str, unit: str = "line") -> list[float]:
        super().skip(number, problem, unit)
        if self.skipped > _SPARE_BAD_RECORDS + _BAD_RECORDS_PER_ROW * self._count:
            raise self.unreadable()
        return []

    def check_progress(self, stamp: float | None) -> None:
        """One record, repeated, packs a thousandfold. None is for a record that has no time."""
        if stamp is not None and stamp != self._stamp:
            self._stamp, self._stalled = stamp, 0
        self._stalled += 1
        if self._stalled > self.max_stalled:
            raise InputError(f"has {self.max_stalled:,} records in a row with no new time")

    def _counted(self) -> Iterator[list[float]]:
        for row in self.rows():
            self._count += 1
            yield [row.get(name, math.nan) for name in self.gives]
        if self.skipped and not self._count:
            raise InputError(f"{self.path}: {self.unreadable()}")


def finite(cell: str) -> float:
    """Raises ValueError for anything but a finite number."""
    if not math.isfinite(value := float(cell)):
        raise ValueError(cell)
    return value


def velocity(speed_mps: float, course_deg: float) -> Row:
    """The course is clockwise from north."""
    course_rad = math.radians(course_deg)
    return {"vel_e": speed_mps * math.sin(course_rad), "vel_n": speed_mps * math.cos(course_rad)}


def heading_rad(compass_deg: float) -> float:
    """Counter-clockwise from east, of a direction that is clockwise from north."""
    return math.radians(90.0 - compass_deg)


def sigma_per_axis(east: float, north: float = 0.0) -> float:
    """Of the sigmas on two axes, or of one that a receiver states for both together."""
    return math.hypot(east, north) / math.sqrt(2.0)
