"""Reading and writing CDR directly gives what rclpy does."""

import struct

import pytest
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from eiae_localization.localizer import messages
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix
from eiae_localization.localizer.rotations import from_yaw
from eiae_localization.ros import wire


@pytest.mark.parametrize("frame_id", ["m" * length for length in range(1, 9)] + ["carte/é"])
def test_rclpy_reads_the_odometry_whatever_the_names_lengths(frame_id):
    localizer = Localizer()
    localizer.add(Fix(1.0, 1.0, 48.0, 11.0))
    (estimate,) = localizer.poll(1.0)
    numbers = {"east_m": 1.0, "north_m": 2.0, "yaw_rad": 3.0, "speed_mps": 4.0, "cov_en_m2": 0.5}
    estimate = estimate._replace(solution=estimate.solution._replace(**numbers, yaw_rate_radps=5.0))
    stamp = Time(sec=7, nanosec=8)

    data = wire.OdometryWriter(frame_id, "base").write(estimate, stamp)

    message = deserialize_message(data, Odometry)
    pose, twist = message.pose.pose, message.twist.twist
    assert message.header.stamp == wire.stamp(data) == stamp
    assert (message.header.frame_id, message.child_frame_id) == (frame_id, "base")
    assert messages.vector(pose.position) == (1.0, 2.0, 0.0)
    assert messages.quaternion(pose.orientation) == from_yaw(3.0)
    assert (*messages.vector(twist.linear), *messages.vector(twist.angular)) == (4, 0, 0, 0, 0, 5)
    assert message.pose.covariance.tolist() == estimate.pose_covariance()
    assert message.twist.covariance.tolist() == estimate.twist_covariance()


def test_either_byte_order_is_read_and_a_cut_message_is_dropped():
    read = wire.Reader(Imu, messages.from_imu).read
    big_endian = struct.pack(">4xiII4s37d", 5, 6, 4, b"imu", *range(37))
    little_endian = serialize_message(deserialize_message(big_endian, Imu))
    assert read(big_endian, 7.0) == read(little_endian, 7.0)
    assert read(big_endian, 7.0).gyro_radps == (13.0, 14.0, 15.0)
    assert wire.stamp(big_endian) == Time(sec=5, nanosec=6)
    assert read(little_endian[:100], 7.0) is None
    assert read(b"", 7.0) is None
