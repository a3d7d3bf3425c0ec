"""A drive folder as measurements: gnss.csv and, if wanted, imu.csv, odom.csv and truth.csv."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

from eiae_localization.errors import InputError
from eiae_localization.localizer.measurements import Fix, Imu, Measurement, Steering, Wheels
from eiae_localization.recordings.csv_table import CsvTable
from eiae_localization.recordings.recording import LEFT_OUT, Truth
from eiae_localization.recordings.time_series import TimeSeries

_GRAVITY_MPS2 = 9.80665
# Required and optional columns. At one time, the files are fed in this order.
_COLUMNS = {
    "imu": (("t",), ("gz", "yaw", "ax", "ay", "az", "gx", "gy")),
    "odom": (("t", "speed"), ("yaw_rate", "steering_angle")),
    "gnss": (("t", "lat", "lon"), ("alt", "sigma_h")),
    "truth": (("t", "lat", "lon"), ("alt", "yaw")),
}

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
        self.files = list(self._files.values())
        self.notes: list[str] = []
        self._series: dict[str, TimeSeries] = {}
        for name, choice in asked.items():
            if choice != LEFT_OUT:
                raise InputError(f"{path}: a drive folder has no topics; --{name} can be 'none'")
        try:
            for name in ("gnss", "imu", "odom"):
                if name in self._files and name not in asked:
                    self._load(name)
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

    def items(self) -> Iterator[Measurement]:
        readers: dict[str, Callable[[_Rows], Iterator[Measurement]]] = {
            "imu": _imu,
            "odom": self._odom,
            "gnss": _gnss,
        }
        for lap in range(max((series.laps for series in self._series.values()), default=0)):
            streams = [
                read(_filled(name, self._series[name], lap))
                for name, read in readers.items()
                if name in self._series
            ]
            yield from heapq.merge(*streams, key=attrgetter("stamp_s"))

    def truth(self) -> list[Truth]:
        if "truth" not in self._files:
            return []
        with closing(TimeSeries(CsvTable(self._files["truth"], *_COLUMNS["truth"]))) as series:
            rows = _filled("truth", series, 0)
            return [Truth(*row) for row in rows if math.isfinite(row[1] + row[2])]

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
        elif ignored := [column for column in table.ignored if not column.startswith("vel_")]:
            self.notes.append(f"{file.name}: columns not used: {', '.join(ignored[:8])}")

    def _line_up(self) -> None:
        if len({series.laps for series in self._series.values()}) > 1:
            for series in self._series.values():
                series.join_laps()
        for name, series in self._series.items():
            self.notes += [f"{self._files[name].name}: {note}" for note in series.notes]

    def _odom(self, rows: _Rows) -> Iterator[Measurement]:
        for t, speed, yaw_rate, steering_angle in rows:
            steers = self._steers and not math.isnan(steering_angle)
            if steers:
                yield Steering(t, t, steering_angle)
            if not (steers and math.isnan(speed)):
                yield Wheels(t, t, speed, None if math.isnan(yaw_rate) else yaw_rate)


def _filled(name: str, series: TimeSeries, lap: int) -> _Rows:
    """Rows with every column of `_COLUMNS`. One that the file lacks reads as on level ground."""
    level = {"ay": 0.0, "az": _GRAVITY_MPS2, "gx": 0.0, "gy": 0.0}
    wanted = [column for group in _COLUMNS[name] for column in group]
    missing = [column for column in wanted if column not in series.columns]
    pick = itemgetter(*([*series.columns, *missing].index(column) for column in wanted))
    filling = [level.get(column, math.nan) for column in missing]
    return (pick(row + filling) for row in series.rows(lap))


def _gnss(rows: _Rows) -> Iterator[Measurement]:
    for t, lat, lon, alt, sigma in rows:
        variance = sigma * sigma
        yield Fix(t, t, lat, lon, alt, (variance, 0.0, variance) if sigma > 0.0 else None)


def _imu(rows: _Rows) -> Iterator[Measurement]:
    isnan = math.isnan
    for t, gz, yaw, ax, ay, az, gx, gy in rows:
        gyro = None if isnan(gz) else (gx, gy, gz)
        accel = None if isnan(ax) else (ax, ay, az)
        yield Imu(t, t, gyro, accel, None, 0.0, 0.0, 0.0, "", None if isnan(yaw) else yaw)
