"""Messages as CDR bytes, on the path from a sensor to the Odometry.

Building rclpy's nested message objects costs more than all that the Localizer does with a sample.
"""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message

from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.recordings.packed import Unpacker

_ENCODING = slice(0, 4)
_STAMP = slice(4, 12)
_UNPACKERS = Unpacker(ros1=False).by_type


def type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def stamp(data: bytes) -> Time:
    """Of a message that starts with a header."""
    sec, nanosec = struct.unpack("<iI" if data[1] & 1 else ">iI", data[_STAMP])
    return Time(sec=sec, nanosec=nanosec)


class Reader:
    """Unpacks the usual messages directly, and leaves the rest to rclpy and `convert`."""

    def __init__(
        self, kind: type, convert: Callable[[Any, float], Measurement | None], usual: bool = True
    ) -> None:
        self.kind = kind
        self._convert = convert
        self._unpack = _UNPACKERS.get(type_name(kind)) if usual else None

    def read(self, data: bytes, received_s: float) -> Measurement | None:
        """None for bytes that are no such message."""
        if self._unpack is not None:
            with suppress(ValueError, struct.error):
                return self._unpack(data, received_s)
        try:
            return self._convert(deserialize_message(data, self.kind), received_s)
        except RuntimeError:
            return None


class OdometryWriter:
    """After its stamp and two frame names, an Odometry is 85 numbers."""

    def __init__(self, frame_id: str, child_frame_id: str) -> None:
        sample = Odometry(child_frame_id=child_frame_id)
        sample.header.frame_id = frame_id
        sample.pose.pose.position.x = -1.0  # marks where the numbers start
        data = serialize_message(sample)
        self._encoding = data[_ENCODING]
        self._names = data[_STAMP.stop : data.rindex(struct.pack("=d", -1.0))]
        self._layout = struct.Struct(f"=4s iI {len(self._names)}s 3d 4d 36d 2d24xd 36d")

    def write(self, estimate: Estimate, stamp: Time) -> bytes:
        solution = estimate.solution
        return self._layout.pack(
            self._encoding,
            stamp.sec,
            stamp.nanosec,
            self._names,
            *estimate.position_m(),
            *estimate.orientation(),
            *estimate.pose_covariance(),
            solution.speed_mps,
            solution.lateral_speed_mps,
            solution.yaw_rate_radps,
            *estimate.twist_covariance(),
        )
