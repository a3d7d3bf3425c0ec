"""The columns of a drive's tables, and each row as measurements."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from eiae_localization.estimation.interface import G_MPS2, PlaneCovariance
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
from eiae_localization.recordings.tables.time_series import TimeSeries

_ON_LEVEL_GROUND = {"ay": 0.0, "az": G_MPS2, "gx": 0.0, "gy": 0.0}  # for axes that are not given
# Required and optional columns. At one time, the files are fed in this order.
COLUMNS = {
    "imu": (("t",), ("gz", "yaw", "ax", "ay", "az", "gx", "gy")),
    "odom": (("t", "speed"), ("yaw_rate", "steering_angle", "lateral_speed")),
    "gnss": (("t", "lat", "lon"), ("alt", "sigma_h", "status", "vel_e", "vel_n", "heading")),
    "gnss2": (("t", "lat", "lon"), ("alt", "sigma_h", "status")),
    "pose": (("t", "east", "north"), ("sigma_h",)),
    "truth": (("t", "lat", "lon"), ("alt", "yaw")),
}

Rows = Iterator[Sequence[float]]


def rows_of(name: str, series: TimeSeries, lap: int = 0, offset_s: float = 0.0) -> Rows:
    """Every column of `COLUMNS`, NaN where the file has none, and then the time of receipt."""
    wanted = [column for group in COLUMNS[name] for column in group]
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


def gnss2(rows: Rows) -> Iterator[Measurement]:
    return (_fix(row[:-1], row[-1], second=True) for row in rows)


def poses(rows: Rows) -> Iterator[Measurement]:
    for t, east_m, north_m, sigma_m, received_s in rows:
        yield MapPosition(t, received_s, east_m, north_m, _covariance(sigma_m))


def imu(rows: Rows) -> Iterator[Measurement]:
    isnan = math.isnan
    for t, gz, yaw, ax, ay, az, gx, gy, received_s in rows:
        gyro = None if isnan(gz) else (gx, gy, gz)
        accel = None if isnan(ax) else (ax, ay, az)
        yield Imu(t, received_s, gyro, accel, None, 0.0, 0.0, 0.0, "", None if isnan(yaw) else yaw)


def odom(rows: Rows, steering: bool) -> Iterator[Measurement]:
    for t, speed, yaw_rate, steering_angle, lateral, received_s in rows:
        steers = steering and not math.isnan(steering_angle)
        if steers:
            yield Steering(t, received_s, steering_angle)
        if not (steers and math.isnan(speed)):
            rate = None if math.isnan(yaw_rate) else yaw_rate
            yield Wheels(
                t, received_s, speed, rate, 0.0, 0.0, 0.0 if math.isnan(lateral) else lateral
            )


def gnss(rows: Rows, velocities: bool, headings: bool) -> Iterator[Measurement]:
    """The fix comes last, since it is what an estimate goes out on."""
    for *fix, east_mps, north_mps, heading_rad, received_s in rows:
        if velocities and not math.isnan(east_mps + north_mps):
            yield GnssVelocity(fix[0], received_s, east_mps, north_mps)
        if headings and not math.isnan(heading_rad):
            yield GnssHeading(fix[0], received_s, heading_rad)
        yield _fix(fix, received_s, second=False)
