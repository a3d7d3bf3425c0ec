"""The poses from which the filter starts when it does not start from a fix."""

import math

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Pose, Solution
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.inputs.fix import MAX_COORDINATE_M, MAX_RANGE_M
from eiae_localization.localizer.inputs.fix_accuracy import MAX_SIGMA_M, MIN_SIGMA_M

_MIN_YAW_SIGMA_RAD = 1e-4  # A yaw that is given as exact would make the covariance singular.
# Chosen: the yaw error that a wrong sensor has usually caused, and the chance that it is worse.
_MISLED_YAW_SIGMA_RAD, _MISLED_YAW_CHANCE = 0.2, 0.1

# Dead reckoning without a fix counts from the map's origin, with an unknown heading.
ORIGIN = Pose(0.0, 0.0, 0.0, MIN_SIGMA_M, math.pi)


def checked(pose: Pose) -> Pose:
    """A user's pose, with usable sigmas. Raises InputError for an impossible one."""
    sizes = (pose.east_m, pose.north_m, pose.yaw_rad, pose.sigma_m, pose.yaw_sigma_rad)
    if not all(abs(size) < MAX_COORDINATE_M for size in (*sizes, pose.speed_mps or 0.0)):
        raise InputError("the pose is not finite, or is off the map", "bad_pose")
    return pose._replace(
        sigma_m=min(max(pose.sigma_m, MIN_SIGMA_M), MAX_SIGMA_M),
        yaw_sigma_rad=min(max(pose.yaw_sigma_rad, _MIN_YAW_SIGMA_RAD), math.pi),
    )


def in_new_map(last: Solution, old: MapFrame, new: MapFrame) -> Pose | None:
    """The same place on the Earth in another map frame; None if it is off that map."""
    lat_deg, lon_deg = old.to_geodetic(last.east_m, last.north_m)
    if not new.distance_m(lat_deg, lon_deg) < MAX_RANGE_M:
        return None
    turn_rad = new.convergence_rad(lon_deg, lat_deg) - old.convergence_rad(lon_deg, lat_deg)
    return Pose(
        *new.to_map(lat_deg, lon_deg),
        yaw_rad=last.yaw_rad + turn_rad,
        sigma_m=math.sqrt(max(last.cov_ee_m2, last.cov_nn_m2)),
        yaw_sigma_rad=math.sqrt(last.yaw_var_rad2),
        speed_mps=last.speed_mps,
    )


def after_sensor_correction(last: Solution, speed_reversed: bool) -> Pose:
    """The last filter may have coped with the wrong sensor, so its pose is the first guess.

    With the wheels' sign reversed, that filter had the vehicle facing backwards.
    """
    return Pose(
        last.east_m,
        last.north_m,
        yaw_rad=last.yaw_rad + math.pi * speed_reversed,
        sigma_m=last.protection_level_m,
        yaw_sigma_rad=math.sqrt(last.yaw_var_rad2 + _MISLED_YAW_SIGMA_RAD**2),
        wrong_yaw_chance=_MISLED_YAW_CHANCE,
    )
