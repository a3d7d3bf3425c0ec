"""The folder of CSV files that the Sensor Logger app exports, one for each sensor."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from eiae_localization.recordings.tables.csv_table import CsvTable
from eiae_localization.recordings.tables.csv_text import split_rows
from eiae_localization.recordings.tables.logs import phone
from eiae_localization.recordings.tables.logs.base import Head, LogTable, Row, Tables

_HEADER_LETTERS = 1000  # A title may stand above it.
# As `columns.py` finds them. Its `sigma_h` is here still the phone's own accuracy.
_MOTION = ("sigma_h", "ground_speed", "bearing", "speed_?accuracy", "bearing_?accuracy")
# Each of these holds gravity. Accelerometer.csv does not.
_UP_FILES = ("Gravity.csv", "TotalAcceleration.csv", "AccelerometerUncalibrated.csv")


def tables(head: Head) -> Tables:
    words = re.sub("[ _]", "", head.text[:_HEADER_LETTERS].lower())
    names = set(re.findall("[a-z]+", words))
    if not names >= {"time", "secondselapsed"}:
        return {}
    if names >= {"latitude", "longitude", "horizontalaccuracy"}:
        return {"gnss": LocationTable}
    # Its gyroscope, accelerometer and magnetometer have the same columns, so only the name tells.
    return {"imu": GyroTable} if names >= set("xyz") and "gyro" in head.path.name.lower() else {}


class _Export(LogTable):
    def _values(
        self, path: Path, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[list[float]]:
        """Of each row: t, and then those columns."""
        table = CsvTable(path, ("t", *required), optional)
        table.time_unit_s = 1e-9
        for block in table.blocks():
            for cells in block.tolist():
                row = dict(zip(table.columns, cells, strict=True))
                yield [row.get(name, math.nan) for name in ("t", *required, *optional)]
        self.skipped += table.skipped
        self.first_problem = self.first_problem or table.first_problem


class LocationTable(_Export):
    def rows(self) -> Iterator[Row]:
        self.notes = ["Sensor Logger's fixes; t is Unix time"]
        values = self._values(self.path, ("lat", "lon"), ("alt", *_MOTION))
        for stamp_s, lat, lon, alt_m, *rest in values:
            yield {"t": stamp_s, "lat": lat, "lon": lon, "alt": alt_m} | phone.motion(*rest)


class GyroTable(_Export):
    gives = ("t", "gz")

    def rows(self) -> Iterator[Row]:
        beside = (self.path.with_name(name) for name in _UP_FILES)
        self.companions = [file for file in beside if file.is_file() and file.stat().st_size][:1]
        self.notes = [phone.UP_FROM_GRAVITY if self.companions else phone.LYING_FLAT]
        sign = -1.0 if _gravity_points_down(self.path.with_name("Metadata.csv")) else 1.0
        ups = (
            (stamp_s, sign * x, sign * y, sign * z)
            for file in self.companions
            for stamp_s, x, y, z in self._values(file, "xyz")
        )
        return phone.turns(self._values(self.path, "xyz"), ups)


def _gravity_points_down(metadata: Path) -> bool:
    """It does on iOS, unless the app was set to Android's conventions."""
    lines = Head.of(metadata).text.lower().splitlines()[:2] if metadata.is_file() else []
    rows = list(split_rows(lines, ","))
    stated = dict(zip(*rows, strict=False)) if len(rows) == 2 else {}
    return stated.get("platform") == "ios" and stated.get("standardisation") != "true"
