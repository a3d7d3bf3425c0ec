"""Robots in real Gazebo, steering on the real node's output with its default settings."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from sim import gazebo, models
from sim.pose import Pose, pose_of
from sim.scenarios import SCENARIOS

WORLDS = Path(models.__file__).with_name("worlds")


@pytest.fixture(scope="module")
def drive(ros):
    pytest.importorskip("tf2_msgs")
    python = gazebo.find_python()
    if python is None:
        pytest.skip("Gazebo is absent: `make sim` installs it")
    from sim.loop import drive

    def checked(scenario, warnings=(), miss_m=0.3, rmse_m=0.08, drift_m=1.0):
        outcome = drive(scenario, python)
        print(outcome.summary())
        assert outcome.reached == len(scenario.waypoints_m) and outcome.worst_miss_m < miss_m
        assert outcome.rmse_m < rmse_m and outcome.protected >= 0.99
        if scenario.outage_s:
            assert outcome.time_s[-1] > scenario.outage_s[1] and outcome.outage_error_m < drift_m
        assert np.diff(outcome.time_s).max() < 0.15
        assert outcome.warnings <= {"gnss_lost", *warnings}
        return outcome

    return checked


@pytest.mark.parametrize("yaw_rad", [2.2, -1.0])
def test_differential_drive_spawned_at_any_heading(drive, yaw_rad):
    assert drive(SCENARIOS["rover"]._replace(yaw_rad=yaw_rad)).whole_rmse_m < 0.08


def test_skid_steer_turning_on_the_spot(drive):
    assert drive(SCENARIOS["skid_steer"], {"odom_yaw_rate"}).yaw_error_rad.mean() < 0.05


def test_a_car_on_a_hill(drive):
    assert drive(SCENARIOS["hill"]).yaw_error_rad.mean() < 0.02


def test_mecanum_wheels(drive):
    assert drive(SCENARIOS["mecanum"]).whole_rmse_m < 0.08


def test_wheels_spinning_against_a_wall(drive):
    outcome = drive(SCENARIOS["wall"], {"wheel_fault"})
    assert "wheel_fault" in outcome.warnings
    at_wall = outcome.position_m.real > outcome.truth_m.real.max() - 0.12
    assert at_wall.sum() > 80 and np.median(np.abs(outcome.speed_mps[at_wall])) < 0.2


def test_a_step_of_the_fixes_moves_the_map_and_leaves_odom_to_base_smooth(drive):
    # The metre is all error until it is taken up, which adds to the RMS.
    outcome = drive(SCENARIOS["fix_step"], rmse_m=0.15)
    since_s = outcome.time_s - outcome.scenario.fix_step.time_s
    assert outcome.error_m[since_s >= 0.0].max() > 0.5
    assert outcome.error_m[since_s > 3.0].max() < 0.15
    step_m, turn_rad = outcome.local_step
    assert step_m < 0.02 and turn_rad < 0.02


def test_a_second_odometry_carries_slipping_wheels_under_a_roof(drive):
    # The waypoints under the roof are missed by as much as the estimate has drifted.
    outcome = drive(
        SCENARIOS["roof"], {"wheel_fault", "odom_yaw_rate"}, miss_m=1.3, rmse_m=0.2, drift_m=1.3
    )
    assert "wheel_fault" in outcome.warnings and outcome.protected == 1.0
    assert outcome.outage_slip_m > 0.08 * outcome.outage_distance_m
    # The aim is 2%. Gazebo's noise has no seed, so a run gets room; the wheels alone give 15%.
    assert outcome.outage_error_m < 0.03 * outcome.outage_distance_m


def test_the_lidar_odometry_is_no_copy_of_the_truth(ros):
    from sim.lidar import LidarOdometry

    lidar = LidarOdometry(restart_s=30.0)
    northwards = (Pose(tick / 50, 5.0 + 1j * tick / 50, np.pi / 2) for tick in range(2000))
    poses = [pose_of(message) for message in map(lidar.scan, northwards) if message]
    assert [pose.time_s for pose in poses] == pytest.approx(np.arange(399) / 10)
    steps_m = np.diff([pose.place_m for pose in poses[:300]])
    assert 1.02 < steps_m.real.mean() / 0.1 < 1.06 and steps_m.imag.std() > 0.002
    assert poses[299].yaw_rad != 0.0 and poses[300] == (30.0, 0j, 0.0)


def test_the_shipped_world_and_its_settings_are_the_model_s():
    assert (WORLDS / "rover.sdf").read_text() == models.world(models.ROVER, real_time=True) + "\n"
    values = yaml.safe_load((WORLDS / "rover.yaml").read_text())["/**"]["ros__parameters"]
    assert (*values["datum"], *values["antenna_offset"]) == (
        *models.ORIGIN,
        *models.ROVER.antenna_m,
    )


def test_the_relay_leaves_what_the_bridge_leaves():
    pytest.importorskip("tf2_msgs")
    from sim.relay import TOPICS

    pairs = [{"key": "child_frame_id", "value": ["robot::base"]}]
    header = {"stamp": {"sec": 3}, "data": pairs}
    fix = TOPICS["gps/fix"][1]({"header": header, "latitude_deg": 14.6, "frame_id": "robot::gps"})
    assert (fix.header.frame_id, fix.status.status, fix.position_covariance_type) == (
        "robot/gps",
        0,
        0,
    )
    odometry = TOPICS["odom"][1]({"header": header, "pose": {"orientation": {"z": 1.0}}})
    assert (odometry.child_frame_id, odometry.pose.pose.orientation.w) == ("robot/base", 0.0)
    assert not fix.position_covariance.any() and not odometry.twist.covariance.any()
