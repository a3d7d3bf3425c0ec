"""Reading CDR directly gives what rclpy does."""

import struct

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, NavSatFix

from eiae_localization.localizer import messages
from eiae_localization.ros import wire


def test_either_byte_order_is_read_and_a_cut_message_is_dropped():
    read = wire.Reader(Imu, messages.from_imu).read
    big_endian = struct.pack(">4xiII4s37d", 5, 6, 4, b"imu", *range(37))
    little_endian = serialize_message(deserialize_message(big_endian, Imu))
    assert read(big_endian, 7.0) == read(little_endian, 7.0)
    assert read(big_endian, 7.0).gyro_radps == (13.0, 14.0, 15.0)
    assert wire.stamp(big_endian) == Time(sec=5, nanosec=6)
    assert read(little_endian[:100], 7.0) is None
    assert [read(little_endian[:size], 7.0) for size in range(16)] == [None] * 16


def test_a_fix_s_covariance_type_is_read_either_way():
    data = serialize_message(NavSatFix(position_covariance_type=1))
    for usual in (True, False):
        reader = wire.Reader(NavSatFix, messages.from_nav_sat_fix, usual)
        assert reader.read(data, 7.0).covariance_type == 1
