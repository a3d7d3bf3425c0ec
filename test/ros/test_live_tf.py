"""TF in and out, over real DDS."""

import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rig import DATUM, START_S, values, without_fixes
from scipy.spatial.transform import Rotation

from eiae_localization.localizer.frames.utm import Zone
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.messages import quaternion, stamp_s, vector
from eiae_localization.ros.fields import time_message
from eiae_localization.ros.qos import latched

TFMessage = pytest.importorskip("tf2_msgs.msg").TFMessage


def matrix(translation_m, rotation):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = rotation.as_matrix(), translation_m
    return result


def planar(x_m, y_m, yaw_rad):
    return matrix((x_m, y_m, 0.0), Rotation.from_euler("z", yaw_rad))


def of_fields(translation, rotation):
    return matrix(vector(translation), Rotation.from_quat(quaternion(rotation)))


def tf_message(parent, child, pose, time_s=0.0):
    item = TransformStamped(child_frame_id=child)
    item.header.frame_id, item.header.stamp = parent, time_message(time_s)
    shift, turn = item.transform.translation, item.transform.rotation
    shift.x, shift.y, shift.z = pose[:3, 3].tolist()
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
    return TFMessage(transforms=[item])


def from_map(received):
    return [item for m in received for item in m.transforms if item.header.frame_id == "map"]


def test_map_to_odom_composed_with_the_robots_odometry_is_the_published_pose(rig):
    def in_odom(time_s):
        """From another origin, and drifting."""
        drift_m = 0.2 * (time_s - rig.vehicle.start_s)
        return planar(5.0 + drift_m, -7.0, 2.0) @ planar(*rig.vehicle.pose(time_s))

    def with_tf(messages):
        # The odometry's stamps fall between the fixes', and behind them.
        time_s = rig.time_s - 0.013
        rig.publish("/tf", tf_message("odom", "base_footprint", in_odom(time_s), time_s))

    footprint_to_base = matrix((0.3, 0.0, 0.2), Rotation.identity())
    rig.start(tf_mode=None)
    received = rig.listen(TFMessage, "/tf")
    rig.drive(1.0)
    assert "map_to_odom_to_base" in rig.finding("tf", "no_odom_tf")
    assert not from_map(received)

    static = tf_message("base_footprint", "base_link", footprint_to_base)
    rig.advertise(TFMessage, "/tf_static", latched()).publish(static)
    rig.drive(3.0, with_tf)
    rig.wait_for(
        lambda: from_map(received) and stamp_s(from_map(received)[-1]) > rig.output_s + 0.15
    )

    for item, odometry in zip(from_map(received)[-20:], rig.estimates[-20:], strict=True):
        assert item.child_frame_id == "odom"
        assert stamp_s(item) - stamp_s(odometry) == pytest.approx(0.2, abs=1e-3)
        to_odom = of_fields(item.transform.translation, item.transform.rotation)
        pose = of_fields(odometry.pose.pose.position, odometry.pose.pose.orientation)
        composed = to_odom @ in_odom(stamp_s(odometry)) @ footprint_to_base
        assert composed == pytest.approx(pose, abs=2e-3)
    rig.wait_for(lambda: rig.status("tf").message == "OK")

    count = len(from_map(received))
    rig.drive(2.0)
    assert rig.finding("tf", "no_odom_tf")
    rig.wait_for(lambda: len(from_map(received)) == count + 20)  # the last one is held


def test_map_to_base_is_the_published_pose_and_a_second_parent_is_named(rig):
    rig.start(tf_mode="map_to_base")
    received = rig.listen(TFMessage, "/tf")
    rig.drive(1.0)
    rig.wait_for(lambda: len(received) == 10)
    item, odometry = from_map(received)[-1], rig.estimates[-1]
    assert (item.child_frame_id, item.header.stamp) == ("base_link", odometry.header.stamp)
    assert of_fields(item.transform.translation, item.transform.rotation) == pytest.approx(
        of_fields(odometry.pose.pose.position, odometry.pose.pose.orientation)
    )
    assert "tf_conflict" not in values(rig.status("tf"))

    static = tf_message("odom", "base_link", np.eye(4))
    rig.advertise(TFMessage, "/tf_static", latched()).publish(static)
    assert "odom to base_link" in rig.finding("tf", "tf_conflict")


def test_with_tf_off_the_mountings_still_come_from_tf_static(rig):
    antenna = tf_message("base_link", "gps", planar(2.0, 0.0, 0.0))
    imu = tf_message("base_link", "imu", matrix((0, 0, 0), Rotation.from_euler("x", math.pi)))
    static = TFMessage(transforms=[*antenna.transforms, *imu.transforms])
    rig.advertise(TFMessage, "/tf_static", latched(), wait=False).publish(static)
    rig.start(tf_mode="off")

    def as_mounted(messages):
        imu = messages["imu/data"]
        imu.header.frame_id = "imu"
        turn = imu.orientation
        turn.x, turn.y, turn.z, turn.w = turn.w, turn.z, 0.0, 0.0
        for field in (imu.angular_velocity, imu.linear_acceleration):
            field.y, field.z = -field.y, -field.z
        if "gps/fix" in messages:
            messages["gps/fix"] = fix = rig.vehicle.fix(rig.time_s + 0.2)  # 2 m further on
            fix.header.stamp, fix.header.frame_id = imu.header.stamp, "gps"

    rig.drive(10.0, as_mounted)
    assert rig.error_m(rig.estimates[-1]) < 0.7
    assert rig.estimates[-1].twist.twist.angular.z == pytest.approx(0.05, abs=0.02)
    assert rig.node.count_publishers("/tf") == 0


def newest(received, child):
    return [item for m in received for item in m.transforms if item.child_frame_id == child][-1]


def pose_of(item):
    return of_fields(item.transform.translation, item.transform.rotation)


def test_both_transforms_chain_to_the_odometry_and_the_local_one_needs_no_fix(rig):
    rig.start(tf_mode="map_to_odom_to_base", map_yaw=0.5, map_projection="utm")
    received, local = rig.listen(TFMessage, "/tf"), rig.listen(Odometry, "odometry/local")
    static = rig.listen(TFMessage, "/tf_static", latched())
    rig.drive(1.0, without_fixes, in_step=False)
    rig.wait_for(lambda: len(local) >= 5 and received)
    assert not rig.estimates and not from_map(received)

    rig.drive(2.0, in_step=False)
    last_s = rig.time_s - 0.15
    rig.wait_for(lambda: from_map(received) and stamp_s(from_map(received)[-1]) > last_s)
    rig.wait_for(lambda: rig.output_s == stamp_s(local[-1]) == stamp_s(newest(received, "odom")))
    to_odom, to_base = (pose_of(newest(received, child)) for child in ("odom", "base_link"))
    in_odom, in_map = (one[-1].pose.pose for one in (local, rig.estimates))
    assert to_base == pytest.approx(of_fields(in_odom.position, in_odom.orientation))
    assert to_odom @ to_base == pytest.approx(of_fields(in_map.position, in_map.orientation))
    assert (local[-1].header.frame_id, local[-1].child_frame_id) == ("odom", "base_link")
    assert math.hypot(*to_base[:2, 3]) == pytest.approx(10.0 * (rig.output_s - START_S), rel=0.05)

    on_grid = np.linalg.inv(pose_of(newest(static, "utm"))) @ to_odom @ to_base
    true_place = MapFrame(DATUM).to_geodetic(*rig.vehicle.pose(rig.output_s)[:2])
    assert complex(*on_grid[:2, 3]) == pytest.approx(
        Zone(32, False).to_grid_m(*true_place), abs=1.0
    )
    rig.wait_for(lambda: rig.status("tf").message == "OK")


def test_the_local_transform_alone_asks_for_no_fixes_and_names_a_rival(rig):
    rig.start(tf_mode="odom_to_base", datum=None)
    received = rig.listen(TFMessage, "/tf")
    rig.drive(1.0, without_fixes, in_step=False)
    rig.wait_for(lambda: received and rig.status("filter").message == "OK")
    assert not from_map(received)
    assert not any(one.name.endswith("gnss") for one in rig.diagnostics[-1].status)
    rig.publish("/tf", tf_message("odom", "base_link", np.eye(4), 5.0))
    assert "odom to base_link" in rig.finding("tf", "tf_conflict")


def test_map_to_odom_rests_on_fresh_odometry_when_the_node_has_fallen_behind(rig):
    def with_tf(messages):
        drift_m = 0.5 * (rig.time_s - rig.vehicle.start_s) ** 2
        in_odom[rig.time_s] = planar(drift_m, 0.0, 0.0) @ planar(*rig.vehicle.pose(rig.time_s))
        rig.publish("/tf", tf_message("odom", "base_link", in_odom[rig.time_s], rig.time_s))

    in_odom, node = {}, rig.start(tf_mode=None).popen
    received = rig.listen(TFMessage, "/tf")
    rig.drive(1.0, with_tf)
    node.send_signal(signal.SIGSTOP)
    rig.drive(0.8, with_tf, in_step=False)
    node.send_signal(signal.SIGCONT)
    rig.spin(1.5)

    item, odometry = from_map(received)[-1], rig.estimates[-1]
    to_odom = of_fields(item.transform.translation, item.transform.rotation)
    pose = of_fields(odometry.pose.pose.position, odometry.pose.pose.orientation)
    assert to_odom @ in_odom[round(stamp_s(odometry), 2)] == pytest.approx(pose, abs=2e-3)
