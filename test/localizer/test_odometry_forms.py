"""Odometry that goes sideways, or comes in another frame."""

import cmath
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from synthetic import T0, Run, drive

from eiae_localization import Fix, StaticTransform, Wheels

RTK = {"white_m": 0.015, "correlated_m": 0.01, "claim_m": 0.02, "sensor_hz": 20}
MECANUM = drive(
    60.0,
    speed=lambda t: 0.6 * np.clip(2.0 * np.cos(t / 6.0), 0.0, 1.0),
    lateral=lambda t: 0.5 * np.clip(-2.0 * np.cos(t / 6.0), 0.0, 1.0),
    turns=lambda t: 0.3 * np.sin(t / 4.0) ** 5,
    **RTK,
)
TOWN = drive(40.0, sensor_hz=10)


def posed(source, with_position=True):
    """In an odom frame that starts at the vehicle."""

    def add_pose(wheels):
        t = wheels.stamp_s - T0
        place = np.interp(t, source.t, source.position) * cmath.rect(1.0, -source.yaw[0])
        yaw = float(np.interp(t, source.t, source.yaw) - source.yaw[0])
        place_m = (float(place.real), float(place.imag)) if with_position else None
        return wheels._replace(odom_yaw_rad=yaw, odom_position_m=place_m)

    return source.changed(Wheels, add_pose)


def in_world(wheels):
    twist = complex(wheels.speed_mps, wheels.lateral_mps) * cmath.rect(1.0, wheels.odom_yaw_rad)
    return wheels._replace(speed_mps=twist.real, lateral_mps=twist.imag)


def without_twist(wheels):
    return wheels._replace(speed_mps=0.0, lateral_mps=0.0, yaw_rate_radps=0.0)


@pytest.mark.parametrize(
    ("source", "alarms"),
    [
        (MECANUM, set()),
        (posed(MECANUM), set()),
        (posed(MECANUM).changed(Wheels, without_twist), {"no_twist"}),
        (posed(MECANUM).changed(Wheels, in_world), {"twist_frame"}),
    ],
    ids=["twist", "twist and pose", "pose", "world twist"],
)
def test_sideways_driving_is_followed_through_an_outage_and_is_in_the_twist(source, alarms):
    run = Run(source.without(Fix, 48.0, 60.1))
    assert run.alarms - {"gnss_lost"} == alarms
    assert run.figures(30.0).worst < 0.25 and run.figures(30.0).yaw < 0.05
    assert run.at(56.5).lateral_speed_mps == pytest.approx(0.5, abs=0.03)
    assert not run.column("stationary")[run.t > 50.0].any()


def test_a_lateral_speed_with_the_wrong_sign_is_put_down_to_the_wheels():
    run = Run(MECANUM.changed(Wheels, lambda w: w._replace(lateral_mps=-w.lateral_mps)))
    assert "wheel_fault" in run.alarms and run.figures().rmse < 0.1


@pytest.mark.parametrize("has_yaw", [True, False])
def test_a_world_twist_is_found_without_the_odometry_s_position(has_yaw):
    source = posed(TOWN, with_position=False).changed(Wheels, in_world)
    run = Run(source.changed(Wheels, lambda w: w if has_yaw else w._replace(odom_yaw_rad=None)))
    assert "twist_frame" in run.alarms and run.figures(20.0).yaw < 0.1


@pytest.mark.parametrize(
    "rpy", [(0.0, 0.0, math.pi), (-math.pi / 2, 0.0, -math.pi / 2)], ids=["rear-facing", "optical"]
)
def test_a_twist_in_another_frame_goes_through_tf(rpy):
    rotation, place_m = Rotation.from_euler("xyz", rpy), (-1.2, 0.5, 0.8)

    def in_child(wheels):
        turn = np.array([0.0, 0.0, wheels.yaw_rate_radps])
        linear = np.array([wheels.speed_mps, 0.0, 0.0]) + np.cross(turn, place_m)
        (x, y, z), (about_x, about_y, about_z) = rotation.inv().apply([linear, turn]).tolist()
        return Wheels(
            *wheels[:2],
            x,
            about_z,
            lateral_mps=y,
            frame_id="camera",
            off_plane=(z, about_x, about_y),
        )

    mount = StaticTransform("base_link", "camera", place_m, tuple(rotation.as_quat().tolist()))
    run = Run(TOWN.changed(Wheels, in_child), [mount], use_imu_heading=True)
    assert run.position == pytest.approx(Run(TOWN, use_imu_heading=True).position, abs=1e-3)
    assert not run.alarms
