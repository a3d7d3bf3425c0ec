"""A drive folder, or one log that holds it all, as measurements."""

import heapq
import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.sensors import SENSORS, Sensor
from eiae_localization.recordings.recording import LEFT_OUT, Truth
from eiae_localization.recordings.tables.csv_table import CsvTable
from eiae_localization.recordings.tables.drive_clock import clock_offsets_s
from eiae_localization.recordings.tables.drive_files import drive_files, sorted_out
from eiae_localization.recordings.tables.drive_rows import COLUMNS, FILES, measurements, truth_rows
from eiae_localization.recordings.tables.time_series import TimeSeries
from eiae_localization.recordings.tables.track_logs import kind_of

_SIGNS = {"imu": ("gz", "yaw", "ax"), "odom": ("speed",)}  # any of which shows that sensor
_MAX_IDLE_S = 3600.0


class Drive:
    def __init__(self, path: Path, values: Mapping[str, Any], asked: Mapping[str, str]) -> None:
        self.path = path
        self._files, unused = sorted_out(path) if path.is_dir() else ({"gnss": path}, [])
        self.files = [*self._files.values(), *(path / f"{name}.csv" for name in COLUMNS)]
        names = ", ".join(file.name for file in unused[:8])
        self.notes = [f"files not used: {names}"] if unused else []
        self._ignored: dict[Path, list[str]] = {}
        if list(self._files) == ["gnss"] and not (path.is_dir() and drive_files(path)):
            self._find_sensors_beside_fixes()
        self.findings: list[Finding] = []
        self._series: dict[str, TimeSeries] = {}
        self._offsets_s: dict[str, float] = {}
        for name, choice in asked.items():
            if choice != LEFT_OUT:
                raise InputError(f"{path}: a drive folder has no topics; --{name} can be 'none'")
        try:
            # The fixes come first, because the other files' times are read against theirs.
            for name in sorted(FILES, key=lambda name: name != "gnss"):
                if name in self._files and name not in asked:
                    self._load(name)
            self._check_steps()
        except BaseException:
            self.close()
            raise
        self._name_unused_columns()
        self._line_up()
        self._take(values, asked)

    def _take(self, values: Mapping[str, Any], asked: Mapping[str, str]) -> None:
        self.sources = {name: self._files[name].name for name in self._series}
        self.count = sum(series.count for series in self._series.values())
        self.values = dict(values)
        if self._has("imu", "yaw"):
            self.values.setdefault("use_imu_heading", True)
        for sensor in SENSORS:
            if sensor.columns.file != sensor.name and sensor.name not in asked:
                self._take_shared_columns(sensor)
            if sensor.name in self.sources:
                for setting, value in sensor.implies.items():
                    self.values.setdefault(setting, value)

    def _take_shared_columns(self, sensor: Sensor) -> None:
        file, required, needs = sensor.columns.file, sensor.columns.required, sensor.columns.needs
        if not all(self._has(file, column) for column in required):
            return
        if needs and not self.values.get(needs):
            self.notes.append(f"{', '.join(required)} is not used until {needs} is set")
        else:
            self.sources[sensor.name] = self.sources[file]
            self.count += self._series[file].count

    def items(self) -> Iterator[Measurement]:
        for lap in range(max((series.laps for series in self._series.values()), default=0)):
            streams = [
                measurements(name, series, lap, self._offsets_s.get(name, 0.0), self.sources)
                for name in FILES
                if (series := self._series.get(name)) is not None
            ]
            yield from heapq.merge(*streams, key=attrgetter("received_s"))

    def truth(self) -> list[Truth]:
        if "truth" not in self._files:
            return []
        with closing(self._read("truth")) as series:
            if not series.count:
                return []
            spans = {name: one.span() for name, one in self._series.items() if name == "gnss"}
            offset_s = clock_offsets_s({"truth": series.span(), **spans}).get("truth", 0.0)
            if offset_s != 0.0 and "gnss" not in self._offsets_s:
                self._name_truth_s_clock(offset_s)
            if offset_s is None:
                return []
            rows = truth_rows(series, offset_s)
            return [Truth(*row) for row in rows if math.isfinite(row[1] + row[2])]

    def close(self) -> None:
        for series in self._series.values():
            series.close()

    def _has(self, name: str, column: str) -> bool:
        return name in self._series and column in self._series[name].columns

    def _name_unused_columns(self) -> None:
        for file, columns in self._ignored.items():
            if columns:
                more = f", and {len(columns) - 8} more" * (len(columns) > 8)
                self.notes.append(f"{file.name}: columns not used: {', '.join(columns[:8])}{more}")

    def _find_sensors_beside_fixes(self) -> None:
        file = self._files["gnss"]
        if not kind_of(file):
            header = CsvTable(file, *COLUMNS["gnss"]).header()
            self._files |= {
                name: file for name, signs in _SIGNS.items() if any(map(header.has, signs))
            }

    def _read(self, name: str) -> TimeSeries:
        file = self._files[name]
        kind = kind_of(file) if "lat" in COLUMNS[name][0] else None
        table = (kind or CsvTable)(file, *COLUMNS[name])
        if isinstance(table, CsvTable):
            table.sparse = list(self._files.values()).count(file) > 1
        fixes = self._series.get("gnss")
        series = TimeSeries(table, fixes.span() if fixes else None)
        before = self._ignored.get(file, table.ignored)
        self._ignored[file] = [column for column in before if column in table.ignored]
        return series

    def _load(self, name: str) -> None:
        file = self._files[name]
        if name != "gnss" and not file.stat().st_size:
            self.notes.append(f"{file.name}: is empty")
            return
        try:
            series = self._series[name] = self._read(name)
            if name == "imu" and not set(_SIGNS["imu"]).intersection(series.columns):
                raise InputError(f"{file}: has no column 'gz', 'yaw' or 'ax'")
        except InputError as error:
            # A file that only may be this sensor's must not stop the rest.
            named = name in ("imu", "odom") and file.name.lower().startswith(f"{name}.csv")
            if named or file == self._files.get("gnss"):
                raise
            if name in self._series:
                self._series.pop(name).close()
            self.notes.append(f"not used: {error}")
            return
        if not series.count:
            self._series.pop(name).close()
            self.notes.append(f"{file.name}: has no rows")
        elif name == "gnss":
            _check_degrees(file, next(series.blocks()))

    def _name_truth_s_clock(self, offset_s: float | None) -> None:
        what = (
            "shares no time with the fixes, and is left out"
            if offset_s is None
            else f"is {offset_s:.1f} s ahead of the fixes, and is shifted by that"
        )
        message = f"The t of {self._files['truth'].name} {what}. Put them on one clock."
        if (finding := Finding("clock_offset", Level.WARN, "truth", message)) not in self.findings:
            self.findings.append(finding)
            self.notes.append(message)

    def _check_steps(self) -> None:
        """Every second is dead-reckoned, so a few rows minutes apart would be hours of output."""
        times_s = {name: series.idle_and_busy_s() for name, series in self._series.items()}
        busy_s = max((busy_s for _, busy_s in times_s.values()), default=0.0)
        for name, (idle_s, _) in times_s.items():
            if idle_s > max(_MAX_IDLE_S, 3.0 * busy_s):
                raise InputError(
                    f"{self._files[name]}: t steps by over 30 s at a time, for {idle_s / 3600:.1f} "
                    "hours in all; it must be in seconds throughout"
                )

    def _line_up(self) -> None:
        if len({series.laps for series in self._series.values()}) > 1:
            for series in self._series.values():
                series.join_laps()
        for name, series in self._series.items():
            notes = (f"{self._files[name].name}: {note}" for note in series.notes)
            self.notes += [note for note in notes if note not in self.notes]
            if series.spread:
                message = (
                    f"The t of {self._files[name].name} is rounded to whole seconds, so each "
                    "second's rows are spread evenly over it. Log the time with its fraction."
                )
                self.findings.append(Finding("coarse_stamps", Level.WARN, name, message))
        spans = {name: series.span() for name, series in self._series.items()}
        for name, offset_s in clock_offsets_s(spans).items():
            if offset_s is not None:
                self._offsets_s[name] = offset_s  # the Localizer reports it, as it would live
                continue
            self._series.pop(name).close()
            message = (
                f"{self._files[name].name} is left out: its t ({spans[name].first_s:.1f} to "
                f"{spans[name].last_s:.1f}) shares no time with the fixes. Put them on one clock."
            )
            self.findings.append(Finding("clock_offset", Level.WARN, name, message))


def _check_degrees(file: Path, rows: Array) -> None:
    """NMEA's form is not converted, since its hemispheres stand in other columns."""
    lat = np.abs(rows[np.isfinite(rows[:, 1]), 1])
    if len(lat) and lat.min() > 90.0:
        cause = "must be in degrees; are latitude and longitude swapped?"
        if lat.max() > 9000.0:
            cause = "must be in degrees, or name its unit as in `lat [degE7]`"
        elif lat.min() > 180.0 and (lat % 100.0 < 60.0).all():
            cause = (
                "looks like NMEA's degrees and minutes (ddmm.mm); give degrees, or the log itself"
            )
        raise InputError(f"{file}: lat is {lat[0]:.10g}, and {cause}")
