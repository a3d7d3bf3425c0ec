"""Sensor messages, read from their CDR bytes.

Building rclpy's nested message objects costs more than all that the Localizer does with a sample,
which with a fast IMU is a good part of a core.
"""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from eiae_localization.localizer.measurements import Measurement
from eiae_localization.recordings.bags.packed import Unpacker

_STAMP = slice(4, 12)
_LEAST_SIZE = 16  # the encoding, and a header with no frame_id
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
        if len(data) < _LEAST_SIZE:  # Cyclone DDS would read past the end, and raise nothing
            return None
        if self._unpack is not None:
            with suppress(ValueError, struct.error):
                return self._unpack(data, received_s)
        try:
            return self._convert(deserialize_message(data, self.kind), received_s)
        except RuntimeError:
            return None


def take(subscription: Subscription) -> Any:
    """The next message in its queue, or None, with no wait for the executor."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]
