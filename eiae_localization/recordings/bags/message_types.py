"""The standard message types. A bag's own definitions are never needed, so they may be missing."""

from functools import cache
from typing import Any

# The sensors' types are named beside their converters.
from eiae_localization.localizer.messages import GPS_FIX as GPS_FIX
from eiae_localization.localizer.messages import IMU as IMU
from eiae_localization.localizer.messages import JOINT_STATE as JOINT_STATE
from eiae_localization.localizer.messages import NAV_SAT_FIX as NAV_SAT_FIX
from eiae_localization.localizer.messages import ODOMETRY as ODOMETRY
from eiae_localization.localizer.messages import POSE as POSE
from eiae_localization.localizer.messages import QUATERNION as QUATERNION
from eiae_localization.localizer.messages import ROS1_GPS_FIX as ROS1_GPS_FIX
from eiae_localization.localizer.messages import TWIST as TWIST
from eiae_localization.localizer.messages import TWIST_WITH_COVARIANCE as TWIST_WITH_COVARIANCE

TF = "tf2_msgs/msg/TFMessage"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"

# gps_umd's two messages, as far as the wire goes.
_GPS_NUMBERS = (
    "latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop tdop "
    "err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll err_dip"
)
GPS_FIELDS = {
    "GPSStatus": [
        "std_msgs/Header header",
        "uint16 satellites_used",
        "int32[] satellite_used_prn",
        "uint16 satellites_visible",
        *(f"int32[] satellite_visible_{name}" for name in ("prn", "z", "azimuth", "snr")),
        "int16 status",
        *(f"uint16 {name}_source" for name in ("motion", "orientation", "position")),
    ],
    "GPSFix": [
        "std_msgs/Header header",
        "GPSStatus status",
        *(f"float64 {name}" for name in _GPS_NUMBERS.split()),
        "float64[9] position_covariance",
        "uint8 position_covariance_type",
    ],
}


@cache
def ros2_types() -> Any:
    from rosbags.typesys import Stores, get_typestore

    return _with_gps(get_typestore(Stores.ROS2_JAZZY))


@cache
def ros1_types() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    if TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return _with_gps(store)


def _with_gps(store: Any) -> Any:
    from rosbags.typesys import get_types_from_msg

    for package in ("gps_msgs", "gps_common"):
        for name, fields in GPS_FIELDS.items():
            store.register(get_types_from_msg("\n".join(fields), f"{package}/msg/{name}"))
    return store
