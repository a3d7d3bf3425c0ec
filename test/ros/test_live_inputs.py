"""The further inputs and outputs, over real DDS."""

import math
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    PoseWithCovarianceStamped,
    QuaternionStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
)
from nav_msgs.msg import Odometry
from rig import DATUM, Vehicle, quaternion, values, without_fixes
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix

from eiae_localization.localizer import messages
from eiae_localization.ros.fields import time_message


def stamped(kind, time_s):
    message = kind()
    message.header.stamp = time_message(time_s)
    return message


def status(rig):
    received = rig.listen(DiagnosticArray, "eiae_localization/status")
    return lambda: values(received[-1].status[0])


def angles(orientation):
    return Rotation.from_quat(messages.quaternion(orientation)).as_euler("xyz")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [(TwistWithCovarianceStamped, {}), (TwistStamped, {"gps_velocity_type": "twist"})],
)
def test_the_receiver_s_velocity_is_fused(rig, kind, settings):
    def with_velocity(sent):
        del sent["odom"]
        if "gps/fix" in sent:
            message, yaw_rad = stamped(kind, rig.time_s), rig.vehicle.pose(rig.time_s)[2]
            linear = getattr(message.twist, "twist", message.twist).linear
            linear.x, linear.y = 10.0 * math.cos(yaw_rad), 10.0 * math.sin(yaw_rad)
            sent["gps/velocity"] = message

    rig.start(**settings)
    latest = status(rig)
    rig.drive(8.0, with_velocity)
    assert float(latest()["velocity_nis"]) > 0.0
    assert rig.estimates[-1].twist.twist.linear.x == pytest.approx(10.0, abs=0.06)
    rig.wait_for(lambda: any(item.name.endswith("velocity") for item in rig.diagnostics[-1].status))


@pytest.mark.parametrize("source", ["odom", "odom_pose", "twist", "twist_with_covariance", "pose"])
def test_a_second_odometry_of_each_type_gives_the_speed(rig, source):
    kinds = {
        "twist": TwistStamped,
        "twist_with_covariance": TwistWithCovarianceStamped,
        "pose": PoseWithCovarianceStamped,
    }

    def in_place_of_the_wheels(sent):
        twist = sent.pop("odom").twist.twist
        if rig.estimates:  # One fix shows no speed.
            without_fixes(sent)
        sent["odom2"] = message = stamped(kinds.get(source, Odometry), rig.time_s)
        if "pose" in source:
            pose = message.pose.pose
            pose.position.x, pose.position.y, yaw_rad = rig.vehicle.pose(rig.time_s)
            pose.orientation = quaternion(yaw_rad)
        else:
            getattr(message.twist, "twist", message.twist).linear = twist.linear
        if source == "odom_pose":
            message.twist.twist.linear.x = 3.0  # This must not be read.

    rig.start(odom2_source=source)
    rig.drive(1.0, in_place_of_the_wheels)
    assert rig.estimates[-1].twist.twist.linear.x == pytest.approx(10.0, abs=0.1)
    rig.wait_for(lambda: any(item.name.endswith("odom2") for item in rig.diagnostics[-1].status))


@pytest.mark.parametrize("driver", ["ublox", "nmea_navsat_driver"])
def test_two_antennas_give_a_parked_vehicle_its_yaw(rig, driver):
    """It faces north, and its second antenna is on the left."""

    def parked(sent):
        del sent["imu/data"], sent["odom"]
        if "gps/fix" not in sent:
            return
        sent["gps/fix"] = rig.vehicle.fix(rig.vehicle.start_s)
        sent["gps/fix"].header.stamp = time_message(rig.time_s)
        message = sent["gps/heading"] = stamped(
            Imu if driver == "ublox" else QuaternionStamped, rig.time_s
        )
        if driver == "ublox":
            message.orientation = quaternion(math.pi)
        else:
            message.quaternion = quaternion(math.radians(270.0))

    nmea = {"gps_heading_type": "quaternion", "gps_heading_convention": "compass"}
    rig.start(
        use_imu_heading=False, baseline_yaw=math.pi / 2, **({} if driver == "ublox" else nmea)
    )
    rig.drive(1.0, parked)
    pose = rig.estimates[-1].pose
    assert angles(pose.pose.orientation)[2] == pytest.approx(math.pi / 2, abs=0.01)
    assert pose.covariance[35] < 0.03**2


@pytest.mark.parametrize("topic", ["gps2/fix", "pose"])
def test_a_better_source_beside_the_fixes_leads(rig, topic):
    better = Vehicle(fix_sigma_m=0.02)

    def with_second(sent):
        if "gps/fix" in sent:
            pose = stamped(PoseWithCovarianceStamped, rig.time_s)
            pose.pose.pose.position.x, pose.pose.pose.position.y, _ = better.pose(rig.time_s)
            pose.pose.covariance[::7] = 0.02**2
            sent[topic] = pose if topic == "pose" else better.fix(rig.time_s)

    rig.start(fuse_pose=topic == "pose")
    latest = status(rig)
    rig.drive(3.0, with_second)
    assert latest()["leading_source"] == {"gps2/fix": "gnss2", "pose": "pose"}[topic]
    assert rig.error_m(rig.estimates[-1]) < 0.1


def test_a_gps_fix_is_taken_in_place_of_a_nav_sat_fix(rig):
    kind = pytest.importorskip("gps_msgs.msg").GPSFix

    def extended(sent):
        if fix := sent.get("gps/fix"):
            names = ("header", "latitude", "longitude", "altitude", "position_covariance")
            sent["gps/fix"] = kind(**{name: getattr(fix, name) for name in names})

    rig.start(position_source="gps_fix")
    rig.drive(2.0, extended)
    assert rig.error_m(rig.estimates[-1]) < 1.0


def test_height_roll_and_sideways_speed_reach_the_odometry_and_tf(rig):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage

    def banked_and_crabbing(sent):
        twist, force = sent["odom"].twist.twist.linear, sent["imu/data"].linear_acceleration
        twist.x, twist.y = 8.0, 6.0
        force.x, force.y = -0.3, 0.4 + 9.81 * math.sin(0.2)
        sent["imu/data"].orientation_covariance[0] = -1.0
        if "gps/fix" in sent:
            sent["gps/fix"].altitude += 12.0

    rig.vehicle.yaw_rate_radps = 1e-3
    rig.start(two_d_mode=False, use_imu_heading=False)
    received = rig.listen(kind, "/tf")
    rig.drive(3.0, banked_and_crabbing)
    odometry = rig.estimates[-1]
    pose, stamp = odometry.pose.pose, odometry.header.stamp
    assert angles(pose.orientation)[0] == pytest.approx(0.2, abs=0.06)
    assert pose.position.z == pytest.approx(12.0, abs=2.0) and max(odometry.pose.covariance) < 10.0
    assert odometry.twist.twist.linear.y == pytest.approx(6.0, abs=0.3)
    (sent,) = rig.wait_for(
        lambda: [m.transforms[0] for m in received if m.transforms[0].header.stamp == stamp]
    )
    assert (sent.transform.rotation, sent.transform.translation.z) == (
        pose.orientation,
        pose.position.z,
    )


def test_a_start_without_a_fix_publishes_at_once_and_says_so(rig):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    rig.start(start_without_fix=True)
    transforms, fixes = rig.listen(kind, "/tf"), rig.listen(NavSatFix, "gps/filtered")
    latest = status(rig)
    rig.drive(0.2, without_fixes, in_step=False)
    rig.drive(1.0, without_fixes)
    assert "not tied to the Earth" in rig.finding("filter", "not_tied")
    assert transforms and not fixes and latest()["tied_to_earth"] == "False"
    assert rig.estimates[-1].pose.covariance[0] == 1e6
    rig.drive(1.0)
    rig.wait_for(lambda: fixes and latest()["tied_to_earth"] == "True")
    assert rig.error_m(rig.estimates[-1]) < 1.0 and fixes[-1].latitude == pytest.approx(
        DATUM[0], abs=1e-3
    )


def test_a_heading_that_is_always_refused_is_not_ok_in_the_diagnostics(rig):
    def with_heading(sent):
        if "gps/fix" in sent:
            sent["gps/heading"] = stamped(Imu, rig.time_s)
            sent["gps/heading"].orientation_covariance[8] = 4.0

    rig.start()
    rig.drive(4.0, with_heading)
    assert "yaw variance" in rig.finding("heading", "no_fix")
    assert rig.status("heading").level == bytes([1])


def test_a_simulator_at_half_speed_is_followed_on_the_wall_clock_and_named(rig):
    rig.start(use_sim_time=False)
    for topic, message in rig.vehicle.messages(rig.time_s, with_fix=True).items():
        rig.advertise(type(message), topic)
    start_s = time.time()
    for tick in range(200):
        rig.spin(start_s + 0.04 * tick - time.time())
        for topic, message in rig.vehicle.messages(rig.time_s + 0.02 * tick, tick % 5 == 0).items():
            rig.publish(topic, message)
    last = rig.estimates[-1]
    assert "use_sim_time" in rig.finding("filter", "clock_rate")
    true_m = rig.vehicle.pose(rig.time_s + 0.5 * (messages.stamp_s(last) - start_s))[:2]
    assert math.dist((last.pose.pose.position.x, last.pose.pose.position.y), true_m) < 1.0
