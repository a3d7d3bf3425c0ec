"""The shipped parameter files, over real DDS, with messages filled as each driver fills them."""

import math
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, QuaternionStamped
from rig import quaternion, values
from sensor_msgs.msg import Imu

from eiae_localization.localizer import messages
from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.ros.fields import time_message

CONFIG = Path(__file__).parents[2] / "config"
COMPASS_RAD, YAW_RAD = math.radians(20.0), math.radians(70.0)


def ublox(valid=True):
    message = Imu(orientation=quaternion(COMPASS_RAD - math.pi / 2))
    message.orientation_covariance[::4] = 1000.0, 1000.0, (41237 / 1e4) ** 2 if valid else 1000.0
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    return message


def nmea():
    return QuaternionStamped(quaternion=quaternion(COMPASS_RAD))


def septentrio(valid=True):
    message = PoseWithCovarianceStamped()
    message.pose.pose.position.x, message.pose.pose.position.y = 11.5, 48.1
    message.pose.pose.orientation = quaternion(math.pi / 2 - COMPASS_RAD if valid else math.nan)
    message.pose.covariance[35] = math.radians(0.4) ** 2 if valid else -1.0
    return message


def park(rig, driver, heading, duration_s):
    def parked(sent):
        del sent["imu/data"], sent["odom"]
        if "gps/fix" in sent:
            sent["gps/fix"] = rig.vehicle.fix(rig.vehicle.start_s)
            sent["gps/heading"] = heading
            for message in sent.values():
                message.header.stamp = time_message(rig.time_s)

    rig.start("--params-file", CONFIG / f"{driver.__name__}.yaml", use_imu_heading=False)
    rig.drive(duration_s, parked)


@pytest.mark.parametrize("driver", [ublox, nmea, septentrio])
def test_a_driver_s_file_gives_a_parked_robot_its_heading(rig, driver):
    park(rig, driver, driver(), 1.0)
    pose = rig.estimates[-1].pose
    assert yaw_of(messages.quaternion(pose.pose.orientation)) == pytest.approx(YAW_RAD, abs=0.01)
    assert pose.covariance[35] < 0.03**2


@pytest.mark.parametrize("driver", [ublox, septentrio])
def test_a_heading_that_is_never_valid_is_not_shown_as_ok(rig, driver):
    park(rig, driver, driver(valid=False), 4.0)
    rig.wait_for(lambda: "no_fix" in values(rig.status("heading")))
    assert rig.status("heading").level == DiagnosticStatus.WARN


@pytest.mark.parametrize(("topic", "taken"), [("navheading", "gps/heading"), ("yaw", "yaw")])
def test_a_heading_is_not_advised_as_the_imu(rig, topic, taken):
    rig.advertise(Imu, topic, wait=False)
    rig.advertise(Imu, "xsens/imu", wait=False)
    rig.start("-r", f"gps/heading:={taken}", use_sim_time=False)
    rig.wait_for(lambda: "/xsens/imu" in rig.finding("imu", "no_publisher"))
    assert topic not in rig.finding("imu", "no_publisher")
