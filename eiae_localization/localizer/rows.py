"""Rows of a drive's tables to measurements.

Each function takes the stamp, the time of receipt, and the cells that `sensors.py` lists for it.
An empty cell is NaN. None stands for a row that holds nothing of that sensor.
"""

from math import isnan

from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.localizer.measurements import (
    STATUS_FIX,
    STATUS_GBAS,
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    Steering,
    Wheels,
)


def fix(
    stamp_s: float,
    received_s: float,
    lat_deg: float,
    lon_deg: float,
    alt_m: float,
    sigma_m: float,
    status: float,
    second: bool = False,
) -> Fix:
    known = int(status) if abs(status) <= STATUS_GBAS else STATUS_FIX
    return Fix(
        stamp_s, received_s, lat_deg, lon_deg, alt_m, _covariance(sigma_m), known, second=second
    )


def pose(
    stamp_s: float,
    received_s: float,
    east_m: float,
    north_m: float,
    sigma_m: float,
    yaw_rad: float,
    yaw_sigma_rad: float,
) -> MapPosition:
    position = MapPosition(stamp_s, received_s, east_m, north_m, _covariance(sigma_m))
    if isnan(yaw_rad) or not yaw_sigma_rad > 0.0:
        return position
    return position._replace(yaw_rad=yaw_rad, yaw_var_rad2=yaw_sigma_rad * yaw_sigma_rad)


def imu(
    stamp_s: float,
    received_s: float,
    gz_radps: float,
    yaw_rad: float,
    ax_mps2: float,
    ay_mps2: float,
    az_mps2: float,
    gx_radps: float,
    gy_radps: float,
) -> Imu:
    gyro = None if isnan(gz_radps) else (gx_radps, gy_radps, gz_radps)
    accel = None if isnan(ax_mps2) else (ax_mps2, ay_mps2, az_mps2)
    heading_rad = None if isnan(yaw_rad) else yaw_rad
    return Imu(stamp_s, received_s, gyro, accel, yaw_rad=heading_rad)


def wheels(
    stamp_s: float,
    received_s: float,
    speed_mps: float,
    yaw_rate_radps: float,
    steering_rad: float,
    lateral_mps: float,
) -> Wheels | None:
    if isnan(speed_mps) and not isnan(steering_rad):  # The row is there for its steering angle.
        return None
    rate_radps = None if isnan(yaw_rate_radps) else yaw_rate_radps
    lateral_mps = 0.0 if isnan(lateral_mps) else lateral_mps
    return Wheels(stamp_s, received_s, speed_mps, rate_radps, lateral_mps=lateral_mps)


def steering(stamp_s: float, received_s: float, angle_rad: float) -> Steering | None:
    return None if isnan(angle_rad) else Steering(stamp_s, received_s, angle_rad)


def velocity(
    stamp_s: float, received_s: float, east_mps: float, north_mps: float
) -> GnssVelocity | None:
    if isnan(east_mps + north_mps):
        return None
    return GnssVelocity(stamp_s, received_s, east_mps, north_mps)


def heading(stamp_s: float, received_s: float, heading_rad: float) -> GnssHeading | None:
    return None if isnan(heading_rad) else GnssHeading(stamp_s, received_s, heading_rad)


def _covariance(sigma_m: float) -> PlaneCovariance | None:
    return (sigma_m * sigma_m, 0.0, sigma_m * sigma_m) if sigma_m > 0.0 else None
