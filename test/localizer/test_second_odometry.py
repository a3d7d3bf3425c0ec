"""A second odometry: beside wheels that slip, in their place, and wrong itself."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from synthetic import Run, drive

from eiae_localization import Fix, SecondOdometry, StaticTransform, Wheels

RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.02}
OUTDOORS = drive(
    50.0,
    speed=lambda t: np.minimum(t / 3.0, 1.0) * (1.2 + 0.3 * np.sin(t / 2.0)),
    wheel_scale=1.02,
    **RTK,
)
ROOFED = OUTDOORS.without(Fix, 25.0, 47.0)
ALLOWED_M = 0.02 * 1.2 * 22.0  # Two percent of the way under the roof.


def slipping(source, factor):
    return source.changed(Wheels, lambda w: w._replace(speed_mps=factor * w.speed_mps), 27.0, 45.0)


def assert_bridged(run, alarms):
    figures = run.figures(10.0)
    assert figures.worst < ALLOWED_M and figures.protected == 1.0
    assert run.figures(48.0).worst < 0.1 and run.alarms == {"gnss_lost", *alarms}


def test_its_scale_and_lag_are_learnt_and_nobody_is_blamed():
    run = Run(OUTDOORS.with_odom2(scale=0.9, lag_s=0.3))
    assert run.at(50.0).odom2_scale == pytest.approx(1.0 / 0.9, abs=0.02)
    assert run.at(50.0).odom2_lag_s == pytest.approx(0.3, abs=0.1)
    assert run.figures().rmse < 0.03 and not run.alarms


@pytest.mark.parametrize("factor", [1.3, 0.0], ids=["slipping", "dead"])
def test_it_carries_the_robot_through_a_building_when_the_wheels_fail(factor):
    assert_bridged(Run(slipping(ROOFED, factor).with_odom2(scale=0.97)), {"wheel_fault"})


def test_the_frame_of_its_poses_may_drift_jump_and_start_again():
    def frame(t):
        return 5.0 + 0.3 * (t > 30.0) + 40j * (t > 38.0), 1.0 + 2.0 * (t > 38.0) + 2e-4 * t

    run = Run(slipping(ROOFED, 1.3).with_odom2_poses(frame=frame))
    assert_bridged(run, {"wheel_fault"})
    assert run.refusals("odom2") == {"outlier": 2}


def test_the_smoother_uses_it_too():
    source = slipping(ROOFED, 1.3)
    assert Run(source.with_odom2(), smooth=True).figures(0.0).worst < 0.15


def test_it_serves_without_wheels_and_what_is_said_of_it_bears_its_name():
    run = Run(ROOFED.without(Wheels).with_odom2(scale=0.85))
    assert_bridged(run, {"speed_scale"})
    assert run.findings["speed_scale"].source == "odom2" and "no_odom" not in run.codes


def test_wheels_that_come_late_do_not_inherit_its_scale():
    run = Run(OUTDOORS.without(Wheels, 0.0, 25.0).with_odom2(scale=0.9))
    assert run.at(50.0).wheel_scale == pytest.approx(1.0 / 1.02, abs=0.01)
    assert run.figures().rmse < 0.03 and "wheel_fault" not in run.alarms


def from_30_s(wrong):
    return lambda t, v: np.where(t > 30.0, wrong(v), v)


@pytest.mark.parametrize(
    ("change", "alarm"),
    [
        (from_30_s(lambda v: 1.6 * v), "odom2_fault"),
        (from_30_s(lambda v: 0.3 * v), "odom2_fault"),
        (from_30_s(lambda v: 0.0), "odom2_frozen"),
        (from_30_s(lambda v: v[300]), "odom2_frozen"),
        (lambda t, v: -v, "odom2_scale"),
        (lambda t, v: 3.6 * v, "odom2_scale"),
    ],
    ids=["too fast", "too slow", "lost", "frozen", "reversed", "km/h"],
)
def test_one_that_is_wrong_is_named_and_does_no_harm_even_without_fixes(change, alarm):
    assert_bridged(Run(ROOFED.with_odom2(change=change)), {alarm})


def test_the_poses_of_a_camera_s_optical_frame_are_brought_to_the_base():
    place, optical = (
        np.array([0.4, 0.2, 0.5]),
        Rotation.from_euler("xyz", [-90, 0, -90], degrees=True),
    )

    def of_camera(sample):
        base = Rotation.from_quat(sample.orientation)
        return sample._replace(
            position_m=tuple(sample.position_m + base.apply(place)),
            orientation=tuple((base * optical).as_quat()),
            frame_id="camera",
        )

    source = slipping(ROOFED, 1.3).with_odom2_poses().changed(SecondOdometry, of_camera)
    mount = StaticTransform("base_link", "camera", tuple(place), tuple(optical.as_quat()))
    assert_bridged(Run(source, [mount]), {"wheel_fault"})


def test_wheels_that_die_in_the_first_metres_do_not_keep_it_out():
    source = OUTDOORS.changed(Wheels, lambda w: w._replace(speed_mps=0.0), 2.0)
    run = Run(source.with_odom2().without(object, 15.0))
    assert run.alarms == {"wheel_fault"} and run.at(14.0).odom2_nis > 0.0
    assert run.at(14.0).speed_mps == pytest.approx(1.2 + 0.3 * np.sin(7.0), abs=0.06)


def test_it_is_not_blamed_for_wheels_whose_sign_is_reversed():
    source = drive(30.0, **RTK).changed(Wheels, lambda w: w._replace(speed_mps=-w.speed_mps))
    codes = {finding.code for finding in Run(source.with_odom2()).health.findings}
    assert "speed_sign" in codes and "odom2_scale" not in codes


def test_a_twist_of_nan_does_not_end_the_use_of_its_poses():
    source = drive(4.0, speed=lambda t: 1.0).without(Wheels).without(Fix).with_odom2_poses()
    source = source.changed(SecondOdometry, lambda one: one._replace(linear_mps=(0.0, 0.0, 0.0)))
    spoilt = source.changed(
        SecondOdometry, lambda one: one._replace(linear_mps=(np.nan, 0.0, 0.0)), 1.0, 1.1
    )
    assert Run(spoilt, tf_mode="odom_to_base").at(4.0).speed_mps == pytest.approx(1.0, abs=0.1)


def test_a_start_on_the_move_keeps_its_calibration_whichever_odometry_speaks_first():
    run = Run(drive(20.0, **RTK).with_odom2())
    assert isinstance(drive(1.0).with_odom2().items[0], SecondOdometry)
    assert "odom2_ratio" in run.localizer.save_state()["calibration"]


def test_it_bridges_a_robot_that_drives_sideways():
    source = drive(50.0, speed=lambda t: np.sin(t / 4.0), lateral=lambda t: np.sin(t / 3.0), **RTK)
    source = source.without(Fix, 25.0, 47.0).changed(
        Wheels,
        lambda w: w._replace(speed_mps=1.3 * w.speed_mps, lateral_mps=1.3 * w.lateral_mps),
        27.0,
        45.0,
    )
    run = Run(source.with_odom2())
    assert run.figures(25.0, 47.0).rmse < 0.2 and run.figures(10.0).protected == 1.0
    assert run.alarms == {"gnss_lost", "wheel_fault"}
