"""The ways in which faults.py changes a drive. Each touches one sensor."""

import math
import random
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from eiae_localization import Fix, Imu, Wheels

RTK_SIGMA_M = 0.02


class Change(NamedTuple):
    """`spoil` takes the drive and one item of this kind, and gives that item anew, or None."""

    label: str
    kind: type
    spoil: Callable
    at_fault: str = ""  # A warning about this input is deserved.


def _unchanged(drive, item):
    return item


def _removed(drive, item):
    return None


def _turned(degrees, drive, fix):
    return drive.turned(fix, degrees)


def _rtk(drive, fix):
    noise = random.Random(fix.stamp_s).gauss
    place_m = drive.antenna_at([fix.stamp_s]).item()
    if math.isnan(place_m.real):
        return None
    place_deg = drive.frame.to_geodetic(
        noise(place_m.real, RTK_SIGMA_M), noise(place_m.imag, RTK_SIGMA_M)
    )
    return Fix(*fix[:2], *place_deg, covariance_m2=(RTK_SIGMA_M**2, 0.0, RTK_SIGMA_M**2))


def _late(drive, wheels):
    return wheels._replace(stamp_s=wheels.stamp_s + 0.5, received_s=wheels.received_s + 0.5)


def _coarse(drive, wheels):
    """A car's OBD-II port gives the speed so."""
    return Wheels(*wheels[:2], math.floor(3.6 * abs(wheels.speed_mps)) / 3.6)


def _spinning(drive, wheels):
    spins = 45.0 < (wheels.stamp_s - drive.first_s) % 120.0 < 60.0
    return wheels._replace(speed_mps=1.5 * wheels.speed_mps + 0.5) if spins else wheels


def _dead(drive, wheels):
    return wheels._replace(speed_mps=0.0) if _in_second_half(drive, wheels) else wheels


def _biased(drive, imu):
    if imu.gyro_radps is None or not _in_second_half(drive, imu):
        return imu
    about_x, about_y, about_z = imu.gyro_radps
    return imu._replace(gyro_radps=(about_x, about_y, about_z + 0.02))


def _frozen(drive, imu):
    held = _imu_half_way(drive) if _in_second_half(drive, imu) else imu
    return held._replace(stamp_s=imu.stamp_s, received_s=imu.received_s)


def _in_second_half(drive, item):
    return item.stamp_s >= 0.5 * (drive.first_s + drive.last_s)


@lru_cache(1)
def _imu_half_way(drive):
    return next(one for one in drive.items if isinstance(one, Imu) and _in_second_half(drive, one))


CHANGES = {
    "none": Change("None", Fix, _unchanged),
    "turned": Change("The fixes' errors rotated by 90°", Fix, partial(_turned, 90.0)),
    "rtk": Change("RTK fixes, made from the truth", Fix, _rtk),
    "late": Change("Wheels 0.5 s late", Wheels, _late, "odom"),
    "coarse": Change("Wheels in whole km/h, with no sign", Wheels, _coarse, "odom"),
    "spinning": Change("Wheels that spin for 15 s in every 120", Wheels, _spinning, "odom"),
    "dead": Change("Wheels that die half-way", Wheels, _dead, "odom"),
    "biased": Change("A step of the gyro's bias, by 0.02 rad/s", Imu, _biased, "imu"),
    "frozen": Change("An IMU that freezes half-way", Imu, _frozen, "imu"),
    "no_wheels": Change("No wheels", Wheels, _removed, "odom"),
    "no_imu": Change("No IMU", Imu, _removed, "imu"),
}
