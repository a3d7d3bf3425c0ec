"""A robot that has just been switched on: parked, turning on the spot, and driving off."""

import math

import numpy as np
import pytest
from synthetic import Run, drive

from eiae_localization import Fix, Imu, Wheels

RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014, "sensor_hz": 10}
PLAIN = {"white_m": 0.1, "sensor_hz": 10}


def ramp(t, start_s, end_s=math.inf):
    return np.clip(t - start_s, 0.0, 1.0) - np.clip(t - end_s, 0.0, 1.0)


def yaw_steps(run):
    return np.angle(np.exp(1j * np.diff(run.column("yaw_rad"))))


@pytest.mark.parametrize("missing", [(), Wheels, Imu], ids=["all", "no wheels", "no IMU"])
@pytest.mark.parametrize("receiver", [RTK, PLAIN], ids=["RTK", "plain"])
def test_a_parked_robot_s_yaw_is_steady_and_unknown(receiver, missing):
    parked = drive(12.0, speed=lambda t: 0.0, turns=lambda t: 0.0, antenna_m=0.5, **receiver)
    run = Run(parked.without(missing), antenna_offset=(0.5, 0.0, 0.0))
    assert np.abs(yaw_steps(run)).max() < math.radians(0.5)
    assert not run.column("heading_known").any() and run.figures(0.0).protected == 1.0


def test_an_unknown_yaw_follows_the_gyro():
    run = Run(drive(12.0, speed=lambda t: 0.0, turns=lambda t: 0.5 * ramp(t, 3.0, 9.0), **RTK))
    assert yaw_steps(run).sum() == pytest.approx(3.0, abs=0.03)
    assert not run.column("heading_known").any()


def test_a_vehicle_with_fixes_alone_keeps_its_last_course_at_rest():
    stopping = drive(25.0, speed=lambda t: 2.0 * ramp(t, 1.0, 10.0), turns=lambda t: 0.0, **RTK)
    assert Run(stopping.without(Imu).without(Wheels)).figures(5.0).yaw < 0.15


@pytest.mark.parametrize("antenna_m", [0.8, -0.4 + 0.3j, 0.3j])
def test_a_turn_on_the_spot_gives_the_true_heading(antenna_m):
    spot = {"speed": lambda t: 0.0, "turns": lambda t: 0.6 * ramp(t, 3.0, 8.0)}
    source = drive(10.0, antenna_m=antenna_m, fix_hz=10, **spot, **RTK)
    run = Run(source, antenna_offset=(antenna_m.real, antenna_m.imag, 0.0))
    known = run.column("heading_known")
    assert known[run.t > 8.0].all() and run.yaw_error[known].max() < math.radians(15.0)
    assert run.figures(8.0).yaw < math.radians(5.0) and run.figures(8.0).worst < 0.06


def test_a_turn_on_the_spot_gives_no_heading_while_the_antenna_is_unmeasured():
    spot = {"speed": lambda t: 0.0, "turns": lambda t: 0.6 * ramp(t, 3.0, 8.0)}
    assert not Run(drive(10.0, antenna_m=0.6j, **spot, **RTK)).column("heading_known").any()


def test_a_true_lever_arm_does_not_widen_the_bound():
    leaving = {"speed": lambda t: 0.5 * ramp(t, 3.0), "turns": lambda t: 0.2 * ramp(t, 9.0, 14.0)}
    centred = Run(drive(20.0, **leaving, **RTK))
    armed = Run(drive(20.0, antenna_m=1.0, **leaving, **RTK), antenna_offset=(1.0, 0.0, 0.0))
    assert armed.at(20.0).protection_level_m < 1.5 * centred.at(20.0).protection_level_m < 0.3


def test_a_wrong_first_fix_leaves_any_speed_possible():
    fast = drive(6.0, speed=lambda t: 35.0, turns=lambda t: 0.0, **RTK).without(Wheels)
    run = Run(fast.shifted(0.0, 300.0, 0.0, 0.1))
    assert run.at(2.5).speed_mps == pytest.approx(35.0, abs=1.0) and run.figures(2.5).worst < 0.3


def test_neither_a_step_of_the_fixes_nor_an_outage_costs_the_heading():
    source = drive(30.0, speed=lambda t: 0.5 * ramp(t, 1.0), **RTK)
    run = Run(source.shifted(6.0, 0.0, 10.0).without(Fix, 18.0, 26.0))
    assert run.column("heading_known")[run.t > 5.0].all() and run.figures(5.0).yaw < 0.06


def test_two_antennas_are_believed_when_a_robot_without_wheels_backs_out_of_its_dock():
    backing = drive(12.0, speed=lambda t: -0.5 * ramp(t, 1.0), turns=lambda t: 0.0, **RTK)
    run = Run(backing.without(Wheels).without(Imu).with_heading())
    assert run.column("heading_known").all() and run.figures(0.0).yaw < 0.05


def test_unstated_rtk_is_followed_through_a_turn_that_comes_before_the_heading_has_settled():
    early = {"speed": lambda t: 0.8 * ramp(t, 0.0, 7.0), "turns": lambda t: 0.6 * ramp(t, 7.0)}
    source = drive(14.0, antenna_m=0.25 + 0.1j, fix_hz=10, **early, **{**RTK, "claim_m": None})
    assert Run(source, antenna_offset=(0.25, 0.1, 0.0)).figures(7.0).worst < 0.08


def test_with_a_speed_and_no_yaw_rate_the_yaw_is_steady_at_rest_and_survives_a_turn_on_the_spot():
    legs = {
        "speed": lambda t: ramp(t, 0.0, 8.0) + ramp(t, 17.0),
        "turns": lambda t: 0.7 * ramp(t, 13.0, 16.0),
    }
    source = drive(24.0, **legs, **RTK).without(Imu)
    run = Run(source.changed(Wheels, lambda wheels: wheels._replace(yaw_rate_radps=None)))
    assert np.ptp(run.column("yaw_rad")[(run.t > 9.5) & (run.t < 16.5)]) < 1e-9
    assert not run.alarms and run.figures(19.0).yaw < 0.2
