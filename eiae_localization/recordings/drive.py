"""A drive folder as measurements: gnss.csv, and whichever of the other files it has."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import (
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    Measurement,
    Steering,
    Wheels,
)
from eiae_localization.recordings.csv_table import CsvTable
from eiae_localization.recordings.drive_clock import clock_offsets_s
from eiae_localization.recordings.recording import LEFT_OUT, Truth
from eiae_localization.recordings.time_series import TimeSeries

_ON_LEVEL_GROUND = {"ay": 0.0, "az": 9.80665, "gx": 0.0, "gy": 0.0}  # for axes that are not given
# Required and optional columns. At one time, the files are fed in this order.
_COLUMNS = {
    "imu": (("t",), ("gz", "yaw", "ax", "ay", "az", "gx", "gy")),
    "odom": (("t", "speed"), ("yaw_rate", "steering_angle", "lateral_speed")),
    "gnss": (("t", "lat", "lon"), ("alt", "sigma_h", "status", "vel_e", "vel_n", "heading")),
    "gnss2": (("t", "lat", "lon"), ("alt", "sigma_h", "status")),
    "pose": (("t", "east", "north"), ("sigma_h",)),
    "truth": (("t", "lat", "lon"), ("alt", "yaw")),
}
_MAX_IDLE_S = 3600.0
_IN_GNSS = {"velocity": ("vel_e", "vel_n"), "heading": ("heading",)}

_Rows = Iterator[Sequence[float]]


def drive_files(folder: Path) -> dict[str, Path]:
    """The folder's files, by what they hold."""
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        name = file.name.lower().removesuffix(".gz")
        if name.endswith(".csv") and (kind := name.removesuffix(".csv")) in _COLUMNS:
            files.setdefault(kind, file)
    return files


class Drive:
    def __init__(self, path: Path, values: Mapping[str, Any], asked: Mapping[str, str]) -> None:
        self.path = path
        self._files = drive_files(path)
        self.files = [*self._files.values(), *(path / f"{name}.csv" for name in _COLUMNS)]
        self.notes: list[str] = []
        self.findings: list[Finding] = []
        self._series: dict[str, TimeSeries] = {}
        self._offsets_s: dict[str, float] = {}
        for name, choice in asked.items():
            if choice != LEFT_OUT:
                raise InputError(f"{path}: a drive folder has no topics; --{name} can be 'none'")
        try:
            for name in ("gnss", "imu", "odom", "gnss2", "pose"):
                if name in self._files and name not in asked:
                    self._load(name)
            self._check_steps()
        except BaseException:
            self.close()
            raise
        self._line_up()
        self.sources = {name: self._files[name].name for name in self._series}
        self.count = sum(series.count for series in self._series.values())
        self.values = dict(values)
        if self._has("imu", "yaw"):
            self.values.setdefault("use_imu_heading", True)
        self._steers = self._has("odom", "steering_angle") and "steering" not in asked
        if self._steers and not values.get("wheelbase"):
            self._steers = False
            self.notes.append("steering_angle is not used until wheelbase is set")
        if self._steers:
            self.sources["steering"] = self.sources["odom"]
            self.count += self._series["odom"].count
        for name, columns in _IN_GNSS.items():
            if name not in asked and all(self._has("gnss", column) for column in columns):
                self.sources[name] = self.sources["gnss"]
                self.count += self._series["gnss"].count
        if "pose" in self._series:
            self.values.setdefault("fuse_pose", True)

    def items(self) -> Iterator[Measurement]:
        readers: dict[str, Callable[[_Rows], Iterator[Measurement]]] = {
            "imu": _imu,
            "odom": self._odom,
            "gnss": self._gnss,
            "gnss2": _gnss2,
            "pose": _poses,
        }
        for lap in range(max((series.laps for series in self._series.values()), default=0)):
            streams = [
                read(_rows(name, self._series[name], lap, self._offsets_s.get(name, 0.0)))
                for name, read in readers.items()
                if name in self._series
            ]
            yield from heapq.merge(*streams, key=attrgetter("received_s"))

    def truth(self) -> list[Truth]:
        if "truth" not in self._files:
            return []
        with closing(TimeSeries(CsvTable(self._files["truth"], *_COLUMNS["truth"]))) as series:
            rows = _rows("truth", series)
            return [Truth(*row[:-1]) for row in rows if math.isfinite(row[1] + row[2])]

    def close(self) -> None:
        for series in self._series.values():
            series.close()

    def _has(self, name: str, column: str) -> bool:
        return name in self._series and column in self._series[name].columns

    def _load(self, name: str) -> None:
        file = self._files[name]
        if name != "gnss" and not file.stat().st_size:
            self.notes.append(f"{file.name}: is empty")
            return
        table = CsvTable(file, *_COLUMNS[name])
        series = self._series[name] = TimeSeries(table)
        if name == "imu" and not {"gz", "yaw", "ax"}.intersection(table.columns):
            raise InputError(f"{file}: has no column 'gz', 'yaw' or 'ax'")
        if not series.count:
            self._series.pop(name).close()
            self.notes.append(f"{file.name}: has no rows")
        elif table.ignored:
            self.notes.append(f"{file.name}: columns not used: {', '.join(table.ignored[:8])}")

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
            self.notes += [f"{self._files[name].name}: {note}" for note in series.notes]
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

    def _odom(self, rows: _Rows) -> Iterator[Measurement]:
        for t, speed, yaw_rate, steering_angle, lateral, received_s in rows:
            steers = self._steers and not math.isnan(steering_angle)
            if steers:
                yield Steering(t, received_s, steering_angle)
            if not (steers and math.isnan(speed)):
                rate = None if math.isnan(yaw_rate) else yaw_rate
                yield Wheels(
                    t, received_s, speed, rate, 0.0, 0.0, 0.0 if math.isnan(lateral) else lateral
                )

    def _gnss(self, rows: _Rows) -> Iterator[Measurement]:
        """The fix comes last, since it is what an estimate goes out on."""
        velocities, headings = (name in self.sources for name in _IN_GNSS)
        for *fix, east_mps, north_mps, heading_rad, received_s in rows:
            if velocities and not math.isnan(east_mps + north_mps):
                yield GnssVelocity(fix[0], received_s, east_mps, north_mps)
            if headings and not math.isnan(heading_rad):
                yield GnssHeading(fix[0], received_s, heading_rad)
            yield _fix(fix, received_s, second=False)


def _rows(name: str, series: TimeSeries, lap: int = 0, offset_s: float = 0.0) -> _Rows:
    """Every column of `_COLUMNS`, NaN where the file has none, and then the time of receipt."""
    wanted = [column for group in _COLUMNS[name] for column in group]
    for block in series.blocks(lap):
        rows = np.full((len(block), len(wanted) + 1), np.nan)
        rows[:, [wanted.index(column) for column in series.columns]] = block
        rows[:, -1] = rows[:, 0] - offset_s
        for column in _ON_LEVEL_GROUND.keys() & wanted:
            cells = rows[:, wanted.index(column)]
            cells[np.isnan(cells)] = _ON_LEVEL_GROUND[column]
        # By column, because thousands of lists at a time would keep the garbage collector busy.
        yield from zip(*rows.T.tolist(), strict=True)


def _covariance(sigma_m: float) -> PlaneCovariance | None:
    return (sigma_m * sigma_m, 0.0, sigma_m * sigma_m) if sigma_m > 0.0 else None


def _fix(cells: Sequence[float], received_s: float, second: bool) -> Fix:
    t, lat, lon, alt, sigma, status = cells
    known = int(status) if abs(status) <= 2 else 0
    return Fix(t, received_s, lat, lon, alt, _covariance(sigma), known, "", 0.0, second)


def _gnss2(rows: _Rows) -> Iterator[Measurement]:
    return (_fix(row[:-1], row[-1], second=True) for row in rows)


def _poses(rows: _Rows) -> Iterator[Measurement]:
    for t, east_m, north_m, sigma_m, received_s in rows:
        yield MapPosition(t, received_s, east_m, north_m, _covariance(sigma_m))


def _imu(rows: _Rows) -> Iterator[Measurement]:
    isnan = math.isnan
    for t, gz, yaw, ax, ay, az, gx, gy, received_s in rows:
        gyro = None if isnan(gz) else (gx, gy, gz)
        accel = None if isnan(ax) else (ax, ay, az)
        yield Imu(t, received_s, gyro, accel, None, 0.0, 0.0, 0.0, "", None if isnan(yaw) else yaw)
