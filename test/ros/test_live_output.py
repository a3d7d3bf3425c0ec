"""What the node publishes, over real DDS."""

import itertools
import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Path
from rig import DATUM, START_S, values, without_fixes
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, NavSatFix
from visualization_msgs.msg import Marker, MarkerArray

from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.messages import quaternion, stamp_s
from eiae_localization.ros.fields import time_message

STATUS_KEYS = {
    *("mode", "mode_reason", "error_estimate", "protection_level", "rho", "rho_threshold"),
    *("sigma_akf", "sigma_dr", "alpha", "dr_duration", "gnss_sigma"),
}


def intervals_s(messages):
    return np.diff([stamp_s(message) for message in messages])


def test_best_effort_sensors_give_odometry_fix_and_status_under_each_fix_stamp(rig):
    rig.start()
    fixes = rig.listen(NavSatFix, "gps/filtered")
    statuses = rig.listen(DiagnosticArray, "eiae_localization/status")
    sent = []

    def odd_nanoseconds(messages):
        if fix := messages.get("gps/fix"):
            fix.header.stamp.nanosec += 7
            sent.append(fix.header.stamp)

    rig.drive(10.0, odd_nanoseconds)
    rig.wait_for(lambda: len(fixes) == len(statuses) == 100)

    for messages in (rig.estimates, fixes, statuses):
        assert [message.header.stamp for message in messages] == sent
    assert set(values(statuses[-1].status[0])) >= STATUS_KEYS
    odometry, fix = rig.estimates[-1], fixes[-1]
    pose, twist = odometry.pose.pose, odometry.twist.twist
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
    assert rig.error_m(odometry) < 0.6
    true_yaw_rad = rig.vehicle.pose(stamp_s(odometry))[2]
    assert yaw_of(quaternion(pose.orientation)) == pytest.approx(true_yaw_rad, abs=0.05)
    assert (twist.linear.x, twist.linear.y) == pytest.approx((10.0, 0.0), abs=0.3)
    assert twist.angular.z == pytest.approx(0.05, abs=0.02)
    for covariance in (odometry.pose.covariance, odometry.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0.0
        assert covariance[14] >= 1e6
    place_m = MapFrame(DATUM).to_map(fix.latitude, fix.longitude)
    assert place_m == pytest.approx((pose.position.x, pose.position.y), abs=1e-3)
    assert (pose.position.z, fix.altitude) == pytest.approx((0.0, DATUM.alt_m))
    rig.wait_for(lambda: all(rig.status(part).level == b"\0" for part in ("gnss", "imu", "odom")))


@pytest.mark.parametrize("algorithm", ["eiae", "eiae_vehicle"])
def test_an_outage_keeps_the_rate_in_dr_with_a_growing_error_estimate(rig, algorithm):
    rig.start(algorithm=algorithm)
    statuses = rig.listen(DiagnosticArray, "eiae_localization/status")
    rig.drive(10.0)
    rig.drive(5.0, without_fixes)
    rig.drive(1.0)
    rig.wait_for(lambda: len(statuses) == len(rig.estimates))

    assert len(rig.estimates) == 160
    assert intervals_s(rig.estimates) == pytest.approx(0.1, abs=1e-3)
    outage = [values(message.status[0]) for message in statuses[115:150]]
    assert {status["mode"] for status in outage} == {"DR"}
    assert np.all(np.diff([float(status["error_estimate"]) for status in outage]) > 0.0)
    assert rig.error_m(rig.estimates[149]) < 2.0


def test_the_wall_clock_drives_an_outage_when_every_sensor_is_silent(rig):
    rig.start(use_sim_time=False)
    fixes = rig.advertise(NavSatFix, "gps/fix")
    rig.vehicle.start_s = now_s = rig.node.get_clock().now().nanoseconds * 1e-9
    fixes.publish(rig.vehicle.fix(now_s))
    rig.wait_for(lambda: len(rig.estimates) >= 12)
    assert np.median(intervals_s(rig.estimates)) == pytest.approx(0.1, abs=1e-3)


def test_one_message_in_twenty_spoilt_leaves_a_finite_output_at_its_rate(rig):
    rig.start()
    counts = {"gps/fix": itertools.count(1), "imu/data": itertools.count(1)}
    counts["odom"] = itertools.count(1)
    spoilers = {
        "gps/fix": [
            lambda fix: setattr(fix, "latitude", math.nan),
            lambda fix: setattr(fix.status, "status", -1),
            lambda fix: setattr(fix, "longitude", fix.longitude + 0.01),
            lambda fix: setattr(fix.header.stamp, "sec", 5),
            lambda fix: fix.position_covariance.fill(math.nan),
        ],
        "imu/data": [
            lambda imu: setattr(imu.angular_velocity, "z", math.inf),
            lambda imu: setattr(imu.orientation, "w", math.nan),
            lambda imu: setattr(imu.header.stamp, "sec", 2**31 - 1),
        ],
        "odom": [
            lambda odom: setattr(odom.twist.twist.linear, "x", math.nan),
            lambda odom: setattr(odom.twist.twist.linear, "x", 1e300),
        ],
    }

    def spoil(messages):
        for topic, message in list(messages.items()):
            turn, place = divmod(next(counts[topic]), 20)
            if place == 0:
                spoilers[topic][turn % len(spoilers[topic])](message)
                rig.publish(topic, messages.pop(topic))

    rig.drive(20.2, spoil)

    assert intervals_s(rig.estimates) == pytest.approx(0.1, abs=1e-3)
    assert max(rig.error_m(odometry) for odometry in rig.estimates) < 2.0
    assert np.isfinite([odometry.pose.covariance for odometry in rig.estimates]).all()
    rig.wait_for(lambda: values(rig.status("gnss")).get("refused_not_finite") == "2")
    rig.wait_for(lambda: values(rig.status("gnss")).get("refused_no_fix") == "2")


def test_a_clock_that_jumps_back_starts_a_new_run(rig):
    rig.start()
    rig.drive(5.0)
    rig.time_s = START_S
    rig.publish("/clock", Clock(clock=time_message(START_S)))
    rig.wait_for(lambda: stamp_s(rig.diagnostics[-1]) == START_S)
    rig.drive(2.0)
    assert rig.error_m(rig.estimates[-1]) < 1.0
    rig.wait_for(lambda: values(rig.status("filter"))["resets"] == "1")


def test_a_stalled_process_catches_up_with_no_leap_in_position(rig):
    process = rig.start()
    rig.drive(5.0)
    process.popen.send_signal(signal.SIGSTOP)
    rig.drive(3.0, in_step=False)
    process.popen.send_signal(signal.SIGCONT)
    rig.spin(0.5)
    rig.wait_for(lambda: rig.drive(0.1, in_step=False) or rig.output_s > rig.time_s - 0.5)
    rig.drive(2.0)
    assert intervals_s(rig.estimates).min() > 0.0
    # It drove 30 m meanwhile, and DDS may have dropped the end of that.
    assert max(rig.error_m(odometry) for odometry in rig.estimates) < 5.0
    assert rig.error_m(rig.estimates[-1]) < 1.0


def test_no_estimate_leaves_its_bound_through_repeated_stalls(rig):
    process = rig.start(use_imu_heading=False)
    statuses = rig.listen(DiagnosticArray, "eiae_localization/status")
    rig.vehicle.fix_sigma_m = 0.02
    rig.drive(5.0)
    for stall_s in (2.0, 2.0, 12.0):
        process.popen.send_signal(signal.SIGSTOP)
        rig.drive(stall_s, in_step=False)
        process.popen.send_signal(signal.SIGCONT)
        rig.wait_for(lambda: rig.drive(0.1, in_step=False) or rig.output_s > rig.time_s - 0.5)
        rig.drive(2.0)
    rig.wait_for(lambda: stamp_s(statuses[-1]) >= rig.output_s)
    bounds_m = {stamp_s(one): float(values(one.status[0])["protection_level"]) for one in statuses}
    assert max(rig.error_m(one) / bounds_m[stamp_s(one)] for one in rig.estimates) < 1.0
    assert rig.error_m(rig.estimates[-1]) < 0.2


@pytest.mark.parametrize("speed_source", ["twist", "twist_with_covariance"])
def test_twist_steering_and_map_poses_serve_as_inputs(rig, speed_source):
    rig.start(
        speed_source=speed_source,
        position_source="pose",
        wheelbase=2.7,
        steering_joints=["left", "right"],
        use_imu_heading=False,
        datum=None,
    )
    fixes = rig.listen(NavSatFix, "gps/filtered")

    def other_inputs(messages):
        odometry, fix = messages.pop("odom"), messages.pop("gps/fix", None)
        del messages["imu/data"]
        header, twist = odometry.header, odometry.twist
        twist.twist.angular.z = 0.0
        if speed_source == "twist":
            messages["twist"] = TwistStamped(header=header, twist=twist.twist)
        else:
            messages["twist"] = TwistWithCovarianceStamped(header=header, twist=twist)
        angle_rad = math.atan(2.7 * 0.05 / 10.0)
        messages["joint_states"] = JointState(
            header=header, name=["left", "arm", "right"], position=[angle_rad, 1.0, angle_rad]
        )
        if fix:
            messages["pose"] = pose = PoseWithCovarianceStamped(header=header)
            pose.pose.covariance[::7] = 0.1
            pose.pose.pose.position.x, pose.pose.pose.position.y, _ = rig.vehicle.pose(rig.time_s)

    rig.drive(8.0, other_inputs)

    twist = rig.estimates[-1].twist.twist
    assert rig.error_m(rig.estimates[-1]) < 1.0
    assert twist.linear.x == pytest.approx(10.0, abs=0.3)
    assert twist.angular.z == pytest.approx(0.05, abs=0.02)
    assert not fixes  # with no datum there is no latitude to give


def test_path_and_markers_are_built_only_while_someone_listens(rig):
    rig.start()
    statuses = rig.listen(DiagnosticArray, "eiae_localization/status")
    rig.drive(3.0)
    paths = rig.listen(Path, "eiae_localization/path")
    arrays = rig.listen(MarkerArray, "eiae_localization/markers")
    rig.drive(2.0)
    rig.wait_for(lambda: paths and arrays and stamp_s(arrays[-1].markers[0]) == rig.output_s)
    rig.wait_for(lambda: stamp_s(statuses[-1]) == rig.output_s)

    assert stamp_s(paths[-1].poses[0]) >= START_S + 2.9
    markers = {marker.type: marker for marker in arrays[-1].markers}
    status = values(statuses[-1].status[0])
    radii_m = [math.hypot(point.x, point.y) for point in markers[Marker.LINE_STRIP].points]
    assert radii_m == pytest.approx([float(status["error_estimate"])] * len(radii_m), rel=1e-4)
    assert markers[Marker.TEXT_VIEW_FACING].text.startswith(status["mode"])
    assert 0 < len(markers[Marker.POINTS].points) <= 20
    assert {marker.header.frame_id for marker in arrays[-1].markers} == {"map"}
