"""The default filter on generated drives with known faults."""

import numpy as np
import pytest
from synthetic import Run, drive

from eiae_localization.localizer.measurements import Fix, Imu, Wheels

RTK = {"white_m": 0.02, "correlated_m": 0.0, "claim_m": 0.02}
SENSORS = {"all": (), "no wheels": Wheels, "no IMU": Imu, "fixes alone": (Imu, Wheels)}


def assert_honest(figures):
    assert figures.coverage >= 0.9 and figures.protected >= 0.99


@pytest.mark.parametrize("missing", SENSORS.values(), ids=SENSORS)
def test_correlated_fixes_do_no_harm_and_the_claim_is_honest(missing):
    drives = [drive(100.0, seed=seed, fix_hz=1, sensor_hz=10, tau_s=8.0) for seed in range(3)]
    figures = [Run(one.without(missing)).figures() for one in drives]
    rmse = np.mean([f.rmse for f in figures])
    assert rmse < (1.2 if missing else 0.9) * np.mean([one.raw_rmse for one in drives])
    assert np.mean([f.claimed for f in figures]) < 3.5 * rmse
    for one in figures:
        assert_honest(one)


@pytest.mark.parametrize("missing", SENSORS.values(), ids=SENSORS)
@pytest.mark.parametrize("fix_hz", [10, 20])
def test_rtk_loses_nothing(fix_hz, missing):
    biased = drive(30.0, fix_hz=fix_hz, gyro_bias=0.005, wheel_scale=1.03, **RTK)
    # Half a minute does not rule out a latency, which at this speed would be most of the claim.
    figures = Run(biased.without(missing)).figures(5.0)
    assert figures.rmse < 0.04 and figures.claimed < 0.25
    assert Run(biased.without(missing), latency_sigma=0.0).figures(5.0).claimed < 0.1
    assert_honest(figures)


def test_late_rtk_fixes_are_moved_up_to_their_stamps():
    late = drive(60.0, latency_s=0.1, **RTK)
    run = Run(late)
    assert run.at(60.0).fix_latency_s == pytest.approx(0.1, abs=0.02)
    assert run.figures(30.0).rmse < 0.2 * late.raw_rmse and not run.alarms


@pytest.mark.parametrize("seed", [2, 3])
def test_a_latency_that_steady_driving_cannot_show_is_not_made_up(seed):
    steady = {"speed": lambda t: 10.0, "turns": lambda t: 0.05, "fix_hz": 10, "sensor_hz": 50}
    run = Run(drive(90.0, seed=seed, white_m=0.3, correlated_m=0.0, claim_m=0.3, **steady))
    assert run.column("fix_latency_s").max() < 0.01 and run.figures().rmse < 0.2


def test_an_imu_that_is_early_does_not_move_rtk_fixes():
    def early(imu):
        return imu._replace(stamp_s=imu.stamp_s - 0.1, received_s=imu.stamp_s - 0.1)

    assert Run(drive(60.0, **RTK).without(Wheels).changed(Imu, early)).figures().rmse < 0.05


def test_rtk_coming_and_going_is_followed_at_once():
    plain, precise = drive(60.0), drive(60.0, **RTK)
    by_stamp = {item.stamp_s: item for item in precise.items if isinstance(item, Fix)}
    run = Run(plain.changed(Fix, lambda fix: by_stamp[fix.stamp_s], 20.0, 40.0))
    assert run.figures(21.0, 40.0).rmse < 0.06 and run.figures(21.0, 40.0).claimed < 0.25
    assert run.figures(40.0, 50.0).rmse < 1.0
    assert_honest(run.figures())


def test_white_fixes_are_recognised_and_averaged_even_when_they_state_nothing():
    noisy = drive(60.0, white_m=20.0, correlated_m=0.0, claim_m=None, fix_hz=10)
    run = Run(noisy)
    assert run.figures(20.0).rmse < 0.15 * noisy.raw_rmse
    assert np.mean(run.column("mode_reason")[run.t > 5.0] == "white") > 0.8
    assert np.median(run.column("gnss_sigma_m")) == pytest.approx(20.0, rel=0.15)
    assert_honest(run.figures(20.0))


def test_gyro_bias_wheel_scale_and_latency_are_learnt():
    run = Run(drive(200.0, sensor_hz=10, gyro_bias=0.01, wheel_scale=1.06, latency_s=0.4))
    last = run.at(200.0)
    assert last.gyro_bias_radps == pytest.approx(0.01, abs=0.001)
    assert last.wheel_scale == pytest.approx(1 / 1.06, abs=0.01)
    assert last.fix_latency_s == pytest.approx(0.4, abs=0.15)
    assert_honest(run.figures())


@pytest.mark.parametrize(
    "error",
    [lambda t: 0.4, lambda t: 3.1, lambda t: 0.6 * (t > 50.0)],
    ids=["offset", "reversed", "jump"],
)
def test_a_bad_compass_does_not_drag_the_position(error):
    bad = drive(100.0, sensor_hz=10, compass_error=error)
    figures = Run(bad, use_imu_heading=True).figures(30.0)
    assert figures.rmse < 1.4 * bad.raw_rmse and figures.yaw < 0.1
    assert_honest(figures)


def test_the_heading_is_unknown_until_the_vehicle_moves():
    run = Run(drive(40.0, speed=lambda t: np.clip(t - 15.0, 0.0, 8.0), turns=lambda t: 0.0))
    known = run.column("heading_known")
    assert not known[run.t < 15.0].any() and known[run.t > 25.0].all()
    assert (run.yaw_error < 3.0 * np.sqrt(run.column("yaw_var_rad2"))).all()


def test_a_slow_robot_without_wheels_gets_its_heading_from_rtk():
    mower = {"speed": lambda t: 0.4 * (t % 15.0 < 10.0), "turns": lambda t: 0.5 * (t % 15.0 > 11.0)}
    run = Run(drive(40.0, **mower, **RTK).without(Wheels))
    assert run.column("heading_known")[run.t > 5.0].all() and run.figures(5.0).yaw < 0.2


def test_outages_are_bridged_by_the_wheels_or_else_by_the_accelerometer():
    outage = drive(110.0, sensor_hz=10, gyro_bias=0.003, wheel_scale=1.02).without(Fix, 80.0)
    runs = [Run(outage), Run(outage.without(Wheels)), Run(outage.without(Wheels), accel_scale=0.0)]
    wheels, accelerometer, neither = (run.error[-1] for run in runs)
    assert wheels < 8.0 and accelerometer < 0.4 * neither
    for run in runs:
        assert_honest(run.figures(80.0))
