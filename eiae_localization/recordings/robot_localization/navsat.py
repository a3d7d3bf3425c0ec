"""The map that navsat_transform makes, in our settings.

With a datum, its map's x axis lies counter-clockwise from true east by the sum of the datum's yaw,
yaw_offset and magnetic_declination_radians. It is UTM's grid unless use_local_cartesian is set.
"""

import math

from eiae_localization.localizer.frames.utm import Zone
from eiae_localization.recordings.robot_localization.draft import Draft
from eiae_localization.recordings.robot_localization.sections import Section, is_number

_UTM_LATITUDES_DEG = (-80.0, 84.0)
_DIGITS = 9  # The rounding of an angle then moves nothing within 1000 km by a millimetre.


def translate_map(navsat: Section, draft: Draft) -> None:
    """The draft must already say whether the IMU's heading is used."""
    values, notes = draft.values, draft.notes
    offset_rad = navsat.get("yaw_offset", 0.0) + navsat.get("magnetic_declination_radians", 0.0)
    has_heading = values.get("use_imu_heading") or "gps/heading" in draft.topics
    if offset_rad:
        values["imu_yaw_offset"] = _angle(offset_rad)
        if not values.get("use_imu_heading"):
            notes.append(
                "yaw_offset and magnetic_declination_radians correct the IMU's heading only once "
                "you set use_imu_heading"
            )
    datum = _datum(navsat, draft)
    is_utm = not navsat.get("use_local_cartesian", False)
    if is_utm and datum and not _UTM_LATITUDES_DEG[0] <= datum[0] < _UTM_LATITUDES_DEG[1]:
        is_utm = False
        notes.append("the datum is beyond UTM, so a tangent plane stands in for the polar grid")
    values["map_projection"] = "utm" if is_utm else "tangent"
    from_odometry = navsat.get("use_odometry_yaw", False)
    if datum:
        lat_deg, lon_deg, yaw_rad = datum
        values["datum"] = [lat_deg, lon_deg]
        map_yaw_rad = yaw_rad + offset_rad
        if is_utm:
            map_yaw_rad += Zone.at(lat_deg, lon_deg).convergence_rad(lat_deg, lon_deg)
        if not is_utm:
            notes.append(
                "use_local_cartesian stretches the map by 16 mm a km for each 100 m of altitude. "
                "To keep that, give datum the site's altitude as its third item"
            )
    else:
        map_yaw_rad = offset_rad if has_heading or from_odometry else 0.0
        axis = "" if has_heading or from_odometry else ", and x no longer follows the first heading"
        notes.append(f"there is no datum, so the map's origin is the first good fix{axis}")
    if _angle(map_yaw_rad):
        values["map_yaw"] = _angle(map_yaw_rad)
    _note_frame(navsat, draft, is_utm)
    if navsat.get("zero_altitude", False) and not values.get("two_d_mode", True):
        notes.append("zero_altitude is dropped: only two_d_mode keeps z at zero")


def _datum(navsat: Section, draft: Draft) -> tuple[float, float, float] | None:
    """Latitude, longitude and yaw. ROS 1 has two frames after them."""
    datum = navsat.raw("datum")
    if not navsat.get("wait_for_datum", False):
        if datum is not None:
            draft.notes.append("datum is dropped: without wait_for_datum it had no effect there")
        return None
    if datum is None:
        draft.notes.append(
            "wait_for_datum is dropped: the `datum` service moves the map at any time"
        )
        return None
    if not (isinstance(datum, list) and len(datum) >= 2 and all(map(is_number, datum[:3]))):
        raise navsat.error("datum", "a latitude, a longitude and a yaw")
    lat_deg, lon_deg, yaw_rad = (*map(float, datum[:3]), 0.0)[:3]
    return lat_deg, lon_deg, yaw_rad


def _note_frame(navsat: Section, draft: Draft, is_utm: bool) -> None:
    names = ("broadcast_utm_transform", "broadcast_cartesian_transform")
    broadcast = [name for name in names if navsat.get(name, False)]
    as_parent = [navsat.get(f"{name}_as_parent_frame", False) for name in names]
    if broadcast and not is_utm:
        draft.notes.append(
            f"{broadcast[0]} is dropped: a tangent map has no local_enu or utm frame"
        )
    elif broadcast and any(as_parent):
        draft.notes.append(
            f"{broadcast[0]}: utm is the map's child here, and lookups work as before"
        )


def _angle(angle_rad: float) -> float:
    return round(math.remainder(angle_rad, math.tau), _DIGITS)
