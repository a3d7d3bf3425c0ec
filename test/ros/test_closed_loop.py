"""Robots in real Gazebo, steering on the real node's output with its default settings."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from sim import gazebo, models
from sim.scenarios import SCENARIOS

WORLDS = Path(models.__file__).with_name("worlds")


@pytest.fixture(scope="module")
def drive(ros):
    pytest.importorskip("tf2_msgs")
    python = gazebo.find_python()
    if python is None:
        pytest.skip("Gazebo is absent: `make sim` installs it")
    from sim.loop import drive

    def checked(scenario, warnings=()):
        outcome = drive(scenario, python)
        print(outcome.summary())
        assert outcome.reached == len(scenario.waypoints_m) and outcome.worst_miss_m < 0.3
        assert outcome.rmse_m < 0.08 and outcome.protected >= 0.99
        assert outcome.time_s[-1] > scenario.outage_s[1] and outcome.outage_error_m < 1.0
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
