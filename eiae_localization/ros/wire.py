"""The two fast inputs, read straight from their CDR bytes.

Building rclpy's nested message objects costs more than all that the Localizer does with a sample.
The results are those of `localizer.messages`, which reads any other encoding.
"""

import struct
from collections.abc import Callable
from typing import Any

import nav_msgs.msg
import sensor_msgs.msg
from rclpy.serialization import deserialize_message

from eiae_localization.localizer import messages
from eiae_localization.localizer.measurements import Imu, Wheels
from eiae_localization.localizer.rotations import yaw_of

_PLAIN_LITTLE_ENDIAN = b"\x00\x01"
_PREFIX = 4  # the encoding's bytes, after which alignment is counted
_STAMP = struct.Struct("<iI")
_LENGTH = struct.Struct("<I")
# Orientation, angular velocity and acceleration, each with the ends of its covariance.
_IMU = struct.Struct("<4d d56xd 3d d56xd 3d d64x")
# Orientation; linear x and y, angular z, and the ends of the twist's covariance.
_ODOMETRY = struct.Struct("<24x4d288x 2d24xd d272xd")


def from_imu(data: bytes, received_s: float) -> Imu | None:
    try:
        stamp_s, frame_id, offset = _header(data)
        v = _IMU.unpack_from(data, _aligned(offset, 8))
    except struct.error:
        return _slowly(data, received_s, sensor_msgs.msg.Imu, messages.from_imu)
    return Imu(
        stamp_s,
        received_s,
        None if v[9] == -1.0 else v[6:9],
        None if v[14] == -1.0 else v[11:14],
        None if v[4] == -1.0 else v[:4],
        v[10],
        v[14],
        v[5],
        frame_id,
    )


def from_odometry(data: bytes, received_s: float) -> Wheels | None:
    try:
        stamp_s, _, offset = _header(data)
        _, offset = _string(data, offset)
        v = _ODOMETRY.unpack_from(data, _aligned(offset, 8))
    except struct.error:
        return _slowly(data, received_s, nav_msgs.msg.Odometry, messages.from_odometry)
    return Wheels(stamp_s, received_s, v[4], v[6], v[7], v[8], v[5], yaw_of(v[:4]))


def _header(data: bytes) -> tuple[float, str, int]:
    if not data.startswith(_PLAIN_LITTLE_ENDIAN):
        raise struct.error("another encoding")
    sec, nanosec = _STAMP.unpack_from(data, _PREFIX)
    return sec + nanosec * 1e-9, *_string(data, _PREFIX + _STAMP.size)


def _string(data: bytes, offset: int) -> tuple[str, int]:
    """The text, and the offset after it. Its length counts a closing zero."""
    start = _aligned(offset, 4) + _LENGTH.size
    (length,) = _LENGTH.unpack_from(data, start - _LENGTH.size)
    return data[start : start + length - 1].decode(errors="replace"), start + length


def _aligned(offset: int, size: int) -> int:
    return offset + (_PREFIX - offset) % size


def _slowly(data: bytes, received_s: float, kind: type, convert: Callable[..., Any]) -> Any:
    """None for bytes that are no such message."""
    try:
        return convert(deserialize_message(data, kind), received_s)
    except RuntimeError:
        return None
