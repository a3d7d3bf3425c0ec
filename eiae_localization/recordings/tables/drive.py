"""A drive folder, or one log that holds it all, as measurements."""

import heapq
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.sensors import SENSORS, Sensor
from eiae_localization.recordings.recording import LEFT_OUT, Truth
from eiae_localization.recordings.tables import drive_checks
from eiae_localization.recordings.tables.csv_table import CsvTable
from eiae_localization.recordings.tables.drive_clock import clock_offsets_s
from eiae_localization.recordings.tables.drive_files import drive_files, sorted_out
from eiae_localization.recordings.tables.drive_rows import COLUMNS, FILES, measurements, truth_rows
from eiae_localization.recordings.tables.logs.formats import tables_of
from eiae_localization.recordings.tables.time_series import TimeSeries

_SIGNS = {"imu": ("gz", "yaw", "ax"), "odom": ("speed",)}  # any of which shows that sensor
# These are the columns that hold a velocity on the map's axes, by where their x points.
_ON_MAP_AXES = {
    "east": {"vel_e": "speed", "vel_n": "lateral_speed"},
    "north": {"vel_n": "speed", "vel_e": "lateral_speed"},
}
_MAX_IDLE_S = 3600.0


class Drive:
    def __init__(self, path: Path, values: Mapping[str, Any], asked: Mapping[str, str]) -> None:
        self.path = path
        self._files, unused = sorted_out(path) if path.is_dir() else ({"gnss": path}, [])
        self.files = [*self._files.values(), *(path / f"{name}.csv" for name in COLUMNS)]
        self.notes: list[str] = []
        if list(self._files) == ["gnss"] and not (path.is_dir() and drive_files(path)):
            self._find_sensors_beside_fixes()
        self.findings: list[Finding] = []
        self._series: dict[str, TimeSeries] = {}
        self._offsets_s: dict[str, float] = {}
        self._time_unit_s, self._in_radians = 0.0, False  # of the fixes, as the wheels have shown
        for name, choice in asked.items():
            if choice != LEFT_OUT:
                raise InputError(f"{path}: a drive folder has no topics; --{name} can be 'none'")
        try:
            self._load_all(asked)
            if "gnss" in self._series:
                self._check_units(asked)
                self._check_wheels()
            self._check_steps()
        except BaseException:
            self.close()
            raise
        self._name_unused(unused)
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
        if sensor.name == "velocity" and self._series[file].usual_step_s() > SILENT_S:
            self.notes.append(f"the velocity is not used, since it is over {SILENT_S:g} s apart")
        elif needs and not self.values.get(needs):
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
        return name in self._series and column in self._series[name].filled

    def _name_unused(self, files: list[Path]) -> None:
        tables = [series.table for series in self._series.values()]
        companions = [file for table in tables for file in table.companions]
        self.files += companions
        if files := [file for file in files if file not in companions]:
            self.notes.insert(0, f"files not used: {', '.join(file.name for file in files[:8])}")
        for file in dict.fromkeys(table.path for table in tables):
            first, *others = (table.ignored for table in tables if table.path == file)
            if columns := [one for one in first if all(one in ignored for ignored in others)]:
                more = f", and {len(columns) - 8} more" * (len(columns) > 8)
                self.notes.append(f"{file.name}: columns not used: {', '.join(columns[:8])}{more}")

    def _find_sensors_beside_fixes(self) -> None:
        file = self._files["gnss"]
        if tables := tables_of(file):
            self._files = dict.fromkeys(tables, file)
        else:
            header = CsvTable(file, *COLUMNS["gnss"]).header()
            self._files |= {
                name: file for name, signs in _SIGNS.items() if any(map(header.has, signs))
            }

    def _read(self, name: str, aliases: Mapping[str, str] | None = None) -> TimeSeries:
        file, is_position = self._files[name], "lat" in COLUMNS[name][0]
        kind = tables_of(file).get("gnss" if is_position else name, CsvTable)
        table = kind(file, *COLUMNS[name])
        if isinstance(table, CsvTable):
            table.sparse, table.aliases = list(self._files.values()).count(file) > 1, aliases or {}
            table.time_unit_s = self._time_unit_s if file == self._files.get("gnss") else 0.0
        fixes = self._series.get("gnss")
        series = TimeSeries(table, fixes.span() if fixes else None)
        if is_position and self._in_radians and drive_checks.could_be_radians(series):
            series.scale(("lat", "lon"), math.degrees(1.0))
            series.notes.append("lat and lon are radians, which makes the track fit the wheels")
        return series

    def _load_all(self, asked: Collection[str]) -> None:
        """The fixes come first, because the other files' times are read against theirs."""
        self.close()
        self._series, self.notes = {}, []
        for name in sorted(FILES, key=lambda name: name != "gnss"):
            if name in self._files and name not in asked:
                self._load(name)

    def _load(self, name: str) -> None:
        file = self._files[name]
        if name != "gnss" and not file.stat().st_size:
            self.notes.append(f"{file.name}: is empty")
            return
        try:
            series = self._series[name] = self._read(name)
            if name == "imu" and not set(_SIGNS["imu"]).intersection(series.columns):
                causes = "".join(f"; {note}" for note in series.notes if "is not used" in note)
                raise InputError(f"{file}: has no column 'gz', 'yaw' or 'ax'{causes}")
        except InputError as error:
            # A file that only may be this sensor's must not stop the rest.
            named = name in ("imu", "odom") and file.name.lower().startswith(f"{name}.csv")
            if named or name == "gnss":
                raise
            self._leave_out(name, f"not used: {error}")
            return
        if not series.count:
            self._leave_out(name, f"{file.name}: has no rows")
        elif name == "gnss":
            drive_checks.check_degrees(file, series)

    def _leave_out(self, name: str, note: str) -> None:
        if name in self._series:
            self._series.pop(name).close()
        self.notes.append(note)

    def _legs(self) -> drive_checks.Legs:
        return drive_checks.Legs(self._series["gnss"], self._series.get("odom"))

    def _check_units(self, asked: Collection[str]) -> None:
        """Everything is read again, if the wheels show that the fixes are in another unit."""
        legs = self._legs()
        self._in_radians = legs.in_radians()
        if not self._in_radians and legs.in_milliseconds():
            self._time_unit_s = 1e-3
        if self._in_radians or self._time_unit_s:
            self._load_all(asked)
        if self._time_unit_s:
            self._series["gnss"].notes.append(
                "t is milliseconds, which makes the track fit the wheels"
            )

    def _check_wheels(self) -> None:
        """A column that is called a speed need not come from wheels."""
        if not (wheels := self._series.get("odom")):
            return
        file, sources = self._files["odom"], wheels.table.sources
        beside_fixes = file == self._files["gnss"]
        # A name like `vy` fits any frame, and one like `lateral_speed` only the vehicle's.
        frame_is_open = "lateral_speed" in sources and "lateral" not in sources["lateral_speed"]
        if beside_fixes and drive_checks.marks_none_by_minus_one(wheels):
            cause = "is -1 for none, so it is a receiver's, and there is no course beside it"
            self._leave_out("odom", f"{file.name}: {sources['speed']} is not used: it {cause}")
        elif frame_is_open and (axes := self._legs().map_axes()):
            pair = f"{file.name}: {sources['speed']} and {sources['lateral_speed']}"
            self._leave_out("odom", f"{pair} follow the map's axes, so they are not wheels")
            if beside_fixes and axes in _ON_MAP_AXES and not self._has("gnss", "vel_e"):
                self._series.pop("gnss").close()
                self._series = {"gnss": self._read("gnss", _ON_MAP_AXES[axes]), **self._series}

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
