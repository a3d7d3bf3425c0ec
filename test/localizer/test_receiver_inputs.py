"""The receiver's velocity and its dual-antenna heading: their gain, and that they do no harm."""

import math

import numpy as np
import pytest
from synthetic import T0, Run, drive

from eiae_localization import Fix, GnssHeading, GnssVelocity, Localizer, Verdict, Wheels

TOWN = drive(80.0, sensor_hz=10, gyro_bias=0.002, wheel_scale=1.02)
NO_WHEELS = TOWN.without(Wheels)


@pytest.fixture(scope="module")
def plain():
    return {"wheels": Run(TOWN).figures(), "no wheels": Run(NO_WHEELS).figures()}


def between(t, start, end):
    return (t >= start) & (t < end)


@pytest.mark.parametrize(("name", "source"), [("wheels", TOWN), ("no wheels", NO_WHEELS)])
def test_a_velocity_lowers_the_error(name, source, plain):
    run = Run(source.with_velocity())
    assert run.figures().rmse < 0.85 * plain[name].rmse and run.figures().protected == 1.0
    assert run.figures().yaw < 0.3 * plain[name].yaw and not run.alarms


def test_a_late_velocity_s_lag_is_learnt(plain):
    run = Run(TOWN.with_velocity(lag_s=0.5))
    assert run.at(80.0).velocity_lag_s == pytest.approx(0.5, abs=0.05)
    assert "velocity_lag" in run.codes and run.figures().rmse < plain["wheels"].rmse


@pytest.mark.parametrize(
    ("change", "code", "cause"),
    [
        (lambda t, v: 1j * v.conj(), "velocity_frame", "swapped"),
        (lambda t, v: 3.6 * v, "velocity_frame", "times their speed"),
        (lambda t, v: abs(v) + 0j, "velocity_frame", ""),
        (lambda t, v: np.where(t > 40.0, v[200], v), "velocity_frozen", ""),
        (lambda t, v: v + (2.0 + 1j) * between(t, 40.0, 50.0), "velocity_fault", ""),
    ],
    ids=["NED", "km/h", "base frame", "frozen", "multipath"],
)
def test_a_wrong_velocity_is_named_and_does_no_harm(change, code, cause, plain):
    run = Run(NO_WHEELS.with_velocity(change=change))
    assert run.alarms == {code} and cause in run.findings[code].message
    assert run.figures().rmse < 1.05 * plain["no wheels"].rmse and run.figures().protected == 1.0


def test_a_receiver_that_stalls_for_seconds_does_not_take_the_track_with_it():
    last = next(item for item in NO_WHEELS.items if isinstance(item, Fix) and item[0] >= T0 + 50.0)

    def stalled(fix):  # it creeps, so that the fixes are not simply known as frozen
        behind = {k: 0.2 * getattr(fix, k) + 0.8 * getattr(last, k) for k in ("lat_deg", "lon_deg")}
        return fix._replace(**behind)

    source = NO_WHEELS.with_velocity().without(GnssVelocity, 50.0, 54.0)
    figures = Run(source.changed(Fix, stalled, 50.0, 54.0)).figures(50.0)
    assert figures.worst < 3.0 and figures.protected == 1.0


def test_a_velocity_shows_that_the_wheels_are_at_fault():
    def spinning(wheels):
        return wheels._replace(speed_mps=wheels.speed_mps + min(0.3 * (wheels[0] - T0 - 40.0), 2.0))

    run = Run(TOWN.changed(Wheels, spinning, 40.0, 60.0).with_velocity())
    assert run.alarms == {"wheel_fault"} and run.figures().worst < 3.0


def test_a_velocity_is_refused_without_a_fix_and_a_heading_without_a_solution():
    localizer = Localizer()
    assert localizer.add(GnssVelocity(1.0, 1.0, 3.0, 0.0)) is Verdict.NO_FIX
    localizer.add(Fix(1.0, 1.0, 48.0, 11.0))
    assert localizer.add(GnssVelocity(1.1, 1.1, math.nan, 0.0)) is Verdict.NOT_FINITE
    assert localizer.add(GnssVelocity(1.2, 1.2, 3.0, 0.0)) is Verdict.UNCONFIRMED
    assert localizer.add(GnssHeading(1.2, 1.2, 1.57, 1000.0)) is Verdict.NO_FIX
    assert localizer.add(GnssHeading(1.3, 1.3, 135.0)) is Verdict.OUT_OF_RANGE


@pytest.mark.parametrize("speed", [lambda t: 0.0, lambda t: 8.0], ids=["parked", "driving"])
def test_two_antennas_give_the_yaw_from_the_first_second(speed):
    source = drive(30.0, speed=speed, turns=lambda t: 0.1 * np.sin(t / 3.0) * bool(speed(0.0)))
    run = Run(source.with_heading(math.radians(0.3)))
    assert run.figures(1.0).yaw < math.radians(0.7) and run.column("heading_known").all()
    sigmas = run.yaw_error / np.sqrt(run.column("yaw_var_rad2"))
    assert sigmas.max() < 3.0 and run.at(30.0).yaw_var_rad2 < 0.01**2 and not run.alarms


def test_two_antennas_overrule_a_compass_at_rest():
    parked = drive(10.0, speed=lambda t: 0.0, turns=lambda t: 0.0, compass_error=lambda t: 0.5)
    source = parked.with_heading().without(GnssHeading, 0.0, 3.0)
    assert Run(source, use_imu_heading=True).figures(4.0).yaw < math.radians(0.7)


@pytest.mark.parametrize("offset_rad", [0.1, math.pi / 2, math.pi])
def test_a_wrong_baseline_is_learnt_and_its_setting_mends_it(offset_rad, plain):
    source = TOWN.with_heading(change=lambda t, yaw: yaw + offset_rad)
    run = Run(source)
    assert run.figures(30.0).yaw < 0.04 and run.figures(30.0).rmse < 1.3 * plain["wheels"].rmse
    mended = Run(
        source.changed(object, lambda item: None, 20.0), **run.findings["baseline_yaw"].mend
    )
    assert mended.figures(1.0).yaw < 0.03 and not mended.alarms


def test_a_heading_from_north_clockwise_is_named_and_its_setting_mends_it():
    source = TOWN.with_heading(change=lambda t, yaw: math.pi / 2 - yaw)
    run = Run(source)
    assert run.figures(40.0).yaw < 0.1
    assert Run(source, **run.findings["gps_heading_sign"].mend).figures(1.0).yaw < 0.02


@pytest.mark.parametrize(
    ("fault", "codes"),
    [
        ({"change": lambda t, yaw: yaw + 0.6 * between(t, 40.0, 55.0)}, {"gps_heading_fault"}),
        ({"change": lambda t, yaw: np.where(t > 40.0, yaw[200], yaw)}, {"gps_heading_frozen"}),
        ({"lag_s": 0.4}, set()),
    ],
    ids=["false fix", "frozen", "late"],
)
def test_a_faulty_heading_does_no_harm(fault, codes, plain):
    run = Run(TOWN.with_heading(**fault))
    assert run.alarms == codes
    assert run.figures().yaw < plain["wheels"].yaw and run.figures().rmse < plain["wheels"].rmse
