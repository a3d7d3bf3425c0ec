"""What nobody has measured is learnt and named with its value, and no sensor is blamed for it."""

import numpy as np
import pytest
from robots import unmeasured, yard
from synthetic import Run, drive, town_turns

from eiae_localization import Fix, Imu, Wheels

RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014, "sensor_hz": 10}
YARD = {"speed": lambda t: 1.5 + np.sin(t / 4.0), "turns": lambda t: 2.0 * town_turns(t)}


def gyro_times(factor):
    return lambda imu: imu._replace(gyro_radps=tuple(factor * v for v in imu.gyro_radps))


def test_an_antenna_to_one_side_is_named_and_never_moves_the_pose():
    source = drive(40.0, antenna_m=-0.3 + 1.5j, **YARD, **RTK)
    run = Run(source)
    mend = run.findings["antenna_offset"].mend
    assert mend["antenna_offset"] == pytest.approx((-0.3, 1.5, 0.0), abs=0.08)
    assert run.alarms == {"antenna_offset"}
    assert run.error[run.t > 10.0] == pytest.approx(abs(-0.3 + 1.5j), abs=0.06)
    mended = Run(source, **mend)
    assert mended.figures().rmse < 0.1 and not mended.alarms


def test_a_finding_without_its_advice_keeps_what_was_seen_and_nothing_of_the_mend():
    finding = Run(drive(20.0, antenna_m=1.5j, **YARD, **RTK)).findings["antenna_offset"]
    bare = finding.without_advice()
    assert "set antenna_offset to" in finding.advice and not bare.mend
    assert bare.message.startswith("The antenna is at") and bare.message.endswith("m apart).")


def test_a_wheel_radius_that_is_a_tenth_off_is_named_with_its_value():
    run = Run(drive(30.0, wheel_scale=1.1, **YARD, **RTK))
    assert run.findings["speed_scale"].mend["speed_scale"] == pytest.approx(1 / 1.1, abs=0.01)
    assert run.alarms == {"speed_scale"} and run.figures(5.0).rmse < 0.04


@pytest.mark.parametrize("factor", [0.125, 1.12])
def test_a_gyro_that_is_off_scale_is_named_with_its_value(factor):
    run = Run(drive(70.0, **YARD, **RTK).changed(Imu, gyro_times(factor)))
    assert run.findings["gyro_scale"].mend["gyro_scale"] == pytest.approx(1 / factor, rel=0.05)
    assert {finding.code for finding in run.health.findings if finding.level} == {"gyro_scale"}
    assert run.figures(60.0).yaw < 0.05


def test_the_heading_outlives_the_correction_of_a_sensor():
    run = Run(drive(40.0, sensor_hz=10).changed(Imu, gyro_times(0.125)))
    assert "gyro_scale" in run.alarms and run.figures(10.0).yaw < 0.3


def test_wheels_that_count_backwards_are_named_and_the_heading_is_put_right():
    source = drive(40.0, **YARD, **RTK)
    run = Run(source.changed(Wheels, lambda wheels: wheels._replace(speed_mps=-wheels.speed_mps)))
    assert run.findings["speed_sign"].mend == {"speed_scale": -1.0}
    assert run.alarms == {"speed_sign"} and run.figures(30.0).yaw < 0.05


def test_a_robot_that_really_reverses_keeps_its_sign():
    run = Run(drive(40.0, speed=lambda t: -1.5, turns=YARD["turns"], **RTK))
    assert not run.alarms and run.figures(5.0).yaw < 0.05


@pytest.mark.parametrize("claim_m", [0.02, None])
@pytest.mark.parametrize("lag_s", [0.6, 1.2])
def test_late_wheels_under_hard_acceleration_are_only_late(lag_s, claim_m):
    def late(wheels):
        return wheels._replace(stamp_s=wheels.stamp_s + lag_s, received_s=wheels.stamp_s + lag_s)

    hard = {"speed": lambda t: 10.0 - 10.0 * np.cos(t / 4.0), **RTK, "claim_m": claim_m}
    run = Run(drive(60.0, **hard).changed(Wheels, late))
    assert run.figures(20.0, 60.0).rmse < 0.1 and run.figures(0.0, 60.0).protected > 0.99
    assert run.at(60.0).wheel_lag_s == pytest.approx(lag_s, abs=0.15)
    assert {finding.code for finding in run.health.findings if finding.level} <= {
        "wheel_lag",
        "gnss_lost",
        "imu_lost",
    }


def test_a_latency_that_is_not_yet_proven_is_in_the_bound():
    straight = drive(15.0, speed=lambda t: 30.0, turns=lambda t: 0.0, latency_s=0.1, **RTK)
    figures = Run(straight).figures(1.0)
    assert figures.rmse == pytest.approx(3.0, abs=0.1) and figures.protected == 1.0


def test_a_refuted_accuracy_leaves_the_covariance_as_wide_as_none():
    source = drive(60.0, sensor_hz=10, claim_m=None)
    falsely = source.changed(Fix, lambda fix: fix._replace(covariance_m2=(4e-4, 0.0, 4e-4)))
    refuted, unstated = Run(falsely).figures(), Run(source).figures()
    assert refuted.claimed == pytest.approx(unstated.claimed, rel=0.3) and refuted.coverage > 0.95


def test_delays_that_are_set_hold_from_the_first_second_and_are_not_named():
    source = unmeasured(20.0, wheel_lag=0.5, fix_latency=0.15, sensor_hz=10, **yard(8.0))
    run = Run(source, wheel_lag=0.5, fix_latency=0.15)
    assert run.figures(5.0, 20.0).rmse < 0.1 and not run.codes & {"wheel_lag", "fix_latency"}
    assert (run.at(1.0).wheel_lag_s, run.at(1.0).fix_latency_s) == (0.5, 0.15)


def test_delays_that_are_set_too_long_are_learnt_again_and_named():
    run = Run(unmeasured(40.0, sensor_hz=10, **yard(8.0)), fix_latency=0.3)
    assert run.findings["fix_latency"].mend["fix_latency"] == pytest.approx(0.0, abs=0.04)
    assert run.figures(30.0).rmse < 0.15


def test_a_yaw_rate_scale_mends_the_turns_of_a_robot_with_no_gyro():
    source = unmeasured(20.0, yaw_rate_scale=-0.5, sensor_hz=10).without(Imu).without(Fix, 8.0)
    assert Run(source, yaw_rate_scale=-0.5).figures(8.0).yaw < 0.1 < Run(source).figures(8.0).yaw
