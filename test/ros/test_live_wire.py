"""Reading CDR directly gives what rclpy and the message converters give."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from eiae_localization.localizer import messages
from eiae_localization.ros import wire

READERS = [
    (Imu, 37, wire.from_imu, messages.from_imu),
    (Odometry, 85, wire.from_odometry, messages.from_odometry),
]
names = st.text("abc/_é", max_size=9)


@pytest.mark.parametrize(("kind", "count", "fast", "plain"), READERS)
@given(frame_id=names, child=names, sec=st.integers(-5, 2**31 - 1), chance=st.randoms())
@settings(deadline=None, derandomize=True, max_examples=60)
def test_every_field_is_read_alike(kind, count, fast, plain, frame_id, child, sec, chance):
    message = Odometry(child_frame_id=child) if kind is Odometry else Imu()
    message.header.frame_id = frame_id
    message.header.stamp.sec, message.header.stamp.nanosec = sec, chance.randrange(10**9)
    numbers = [chance.choice((-1.0, place + 0.5)) for place in range(count)]
    data = serialize_message(message)[: -8 * count] + struct.pack(f"<{count}d", *numbers)
    assert fast(data, 7.0) == plain(deserialize_message(data, kind), 7.0)


def test_big_endian_is_read_and_a_cut_message_is_dropped():
    data = struct.pack(">4xiII4s37d", 5, 0, 4, b"imu", *range(37))
    sample = wire.from_imu(data, 7.0)
    assert (sample.stamp_s, sample.frame_id, sample.gyro_radps) == (5.0, "imu", (13.0, 14.0, 15.0))
    assert wire.from_imu(serialize_message(Imu())[:100], 7.0) is None
    assert wire.from_odometry(b"", 7.0) is None
