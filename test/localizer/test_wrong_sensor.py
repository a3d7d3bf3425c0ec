"""Whichever sensor is the wrong one, it does no harm, is named, and is taken back."""

import math

import numpy as np
import pytest
from synthetic import T0, Run, drive

from eiae_localization import Fault, Fix, Imu, Wheels
from eiae_localization.localizer.frames.rotations import from_yaw, yaw_of

CALIBRATED = {"speed_scale_sigma": 0.0, "gyro_bias_sigma": 0.0, "latency_sigma": 0.0}
RTK = {"white_m": 0.02, "correlated_m": 0.0, "claim_m": None, "sensor_hz": 10}
SMOOTH = {"white_m": 0.01, "correlated_m": 0.3, "tau_s": 100.0, "claim_m": None}
TOWN, PRECISE = drive(80.0, sensor_hz=10), drive(80.0, **RTK)


def speed(change):
    return lambda wheels: wheels._replace(speed_mps=change(wheels.speed_mps))


def held(source, kind, start, end, *names):
    first = next(m for m in source.items if isinstance(m, kind) and m.stamp_s >= T0 + start)
    values = {name: getattr(first, name) for name in names}
    return source.changed(kind, lambda item: item._replace(**values), start, end)


def first_fault_s(run, fault):
    return min(t for t, faults in zip(run.t, run.column("faults"), strict=True) if fault & faults)


def test_precise_fixes_that_state_nothing_are_followed_and_said_to_be():
    run = Run(PRECISE)
    assert run.figures().rmse < 0.04 and not run.alarms and "fixes_followed" in run.codes


def test_an_rtk_status_has_them_followed_from_the_first_second():
    slipping = drive(8.0, wheel_scale=1.1, **RTK)
    with_status = Run(slipping.changed(Fix, lambda fix: fix._replace(status=2)))
    assert with_status.figures(1.0).rmse < 0.05 < Run(slipping).figures(1.0).rmse


@pytest.mark.parametrize("source", [TOWN, PRECISE], ids=["plain", "precise"])
@pytest.mark.parametrize(
    "change",
    [lambda v: 0.0, lambda v: 1.25 * v + 1.5, lambda v: -v],
    ids=["dead", "spinning", "reversed"],
)
def test_bad_wheels_are_dropped_within_seconds_and_taken_back(change, source):
    run = Run(source.changed(Wheels, speed(change), 40.0, 55.0))
    assert run.alarms == {"wheel_fault"} and first_fault_s(run, Fault.WHEELS) < 45.0
    assert run.at(52.0).speed_mps == pytest.approx(8.0 + 3.0 * math.sin(52.0 / 7.0), abs=1.0)
    assert run.figures().rmse < 1.4 * source.raw_rmse + 0.02 and run.figures().protected > 0.99
    assert not run.at(80.0).faults


def test_wheels_that_have_never_worked_are_named_and_the_heading_comes_without_them():
    run = Run(TOWN.changed(Wheels, speed(lambda v: 0.0)))
    assert run.alarms == {"wheel_fault"} and run.figures().yaw < 0.3
    assert run.figures().rmse < 1.1 * TOWN.raw_rmse


def test_dead_wheels_stay_out_through_a_stop_and_a_drift_of_the_fixes():
    source = drive(60.0, speed=lambda t: np.clip(np.abs(t - 40.0) - 8.0, 0.0, 8.0), sensor_hz=10)
    for second in range(34, 44):
        source = source.shifted(0.0, 1.5, second, 44.0)
    run = Run(source.changed(Wheels, speed(lambda v: 0.0), 15.0))
    assert (run.column("faults")[run.t > 20.0] & Fault.WHEELS).all()
    assert run.figures(50.0).worst < 6.0


@pytest.mark.parametrize("seed", range(3))
def test_a_wall_that_the_accelerometer_does_not_feel_is_found_within_seconds(seed):
    source = drive(20.0, speed=lambda t: 0.5 * (t < 14.0), turns=lambda t: 0.0, seed=seed, **RTK)
    source = source.changed(Imu, lambda imu: imu._replace(accel_mps2=(0.0, 0.01, 9.81)), 13.9, 14.1)
    run = Run(source.changed(Wheels, speed(lambda v: v + 0.5), 14.0))
    assert 14.0 < first_fault_s(run, Fault.WHEELS) < 19.0
    assert np.abs(run.column("speed_mps")[run.t > 18.5]).max() < 0.2


def test_the_wheels_lag_is_learnt_and_shown():
    def late(wheels):
        return wheels._replace(stamp_s=wheels.stamp_s + 0.6, received_s=wheels.stamp_s + 0.6)

    run = Run(PRECISE.changed(Wheels, late))
    assert run.estimates[-1].status()["wheel_lag"] == pytest.approx(0.6, abs=0.15)
    assert run.alarms == {"wheel_lag"} and run.figures(15.0, 80.0).rmse < 0.05


def test_a_twist_that_is_never_filled_comes_from_the_pose():
    def pose_only(wheels):
        place, yaw = (np.interp(wheels.stamp_s - T0, TOWN.t, v) for v in (TOWN.position, TOWN.yaw))
        in_odom = {"odom_position_m": (place.real, place.imag), "odom_yaw_rad": yaw}
        return Wheels(*wheels[:2], 0.0, 0.0, **in_odom)

    run = Run(TOWN.changed(Wheels, pose_only).without(Fix, 60.0))
    assert run.alarms == {"no_twist", "gnss_lost"} and run.error[-1] < 6.0


def test_a_wheel_turn_rate_that_is_off_by_a_factor_is_named():
    def skidding(wheels):
        return wheels._replace(yaw_rate_radps=1.6 * wheels.yaw_rate_radps)

    assert "1.6" in Run(TOWN.changed(Wheels, skidding)).findings["odom_yaw_rate"].message


@pytest.mark.parametrize("start_s", [0.0, 31.0])
def test_a_frozen_imu_is_named_and_no_worse_than_none(start_s):
    run = Run(held(TOWN, Imu, start_s, 60.0, "gyro_radps", "accel_mps2"))
    assert "imu_frozen" in run.alarms and not run.alarms & {"fix_drift", "fix_jump"}
    assert run.figures(20.0).rmse < 1.25 * Run(TOWN.without(Imu)).figures(20.0).rmse
    assert run.health.level == 0


def test_a_gyro_that_has_never_moved_is_denied_by_the_track():
    speed_only = PRECISE.changed(Wheels, lambda wheels: wheels._replace(yaw_rate_radps=None))
    run = Run(held(speed_only, Imu, 0.0, 81.0, "gyro_radps", "accel_mps2"), gnss_sigma=1.0)
    assert "imu_frozen" in {finding.code for finding in run.health.findings}
    assert run.figures(40.0).rmse < 0.1


def test_a_noiseless_gyro_on_a_straight_is_not_frozen():
    def exact(imu):
        return imu._replace(gyro_radps=(0.0, 0.0, turns(imu.stamp_s - T0)))

    def turns(t):
        jitter = 2e-5 * np.cos(20.0 * np.pi * t) * (t < 13.0)
        return 0.2 * np.sin(np.minimum(t, 10.0) * np.pi / 10.0).round(9) + jitter

    assert not Run(drive(25.0, turns=turns).changed(Imu, exact)).alarms


def test_a_step_of_the_gyro_s_bias_is_named_and_learnt():
    def stepped(imu):
        return imu._replace(gyro_radps=(0.0, 0.0, imu.gyro_radps[2] + 0.03))

    run = Run(PRECISE.changed(Imu, stepped, 40.0))
    assert run.alarms == {"gyro_fault"} and first_fault_s(run, Fault.GYRO) < 50.0
    assert run.at(80.0).gyro_bias_radps == pytest.approx(0.03, abs=0.005)
    assert run.figures().rmse < 0.05


def test_stamps_that_stand_still_take_the_time_of_receipt():
    run = Run(TOWN.changed(Imu, lambda imu: imu._replace(stamp_s=1.75)))
    assert run.findings["stuck_stamp"].source == "imu" and run.figures().yaw < 0.1


def test_a_last_fix_that_is_sent_again_under_its_old_stamp_is_never_fused_twice():
    slow = drive(20.0, speed=lambda t: 1.0).without(Wheels)
    run = Run(held(slow, Fix, 10.0, 21.0, "stamp_s", "lat_deg", "lon_deg"))
    assert run.refusals("gnss") == {"repeated": 50}


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda yaw: {"orientation": from_yaw(math.pi / 2 - yaw)}, "mirrored"),
        (lambda yaw: {"yaw_rad": math.degrees(yaw)}, "in degrees"),
    ],
)
def test_a_heading_that_is_mirrored_or_in_degrees_is_named_and_left_out(spoil, word):
    wrong = TOWN.changed(Imu, lambda imu: imu._replace(**spoil(yaw_of(imu.orientation))))
    run = Run(wrong, use_imu_heading=True)
    assert word in run.findings["imu_heading"].message
    assert run.figures(40.0).rmse < 1.1 * TOWN.raw_rmse
    assert run.figures(40.0).yaw < 0.1 and "gyro_scale" not in run.codes


def test_the_yaw_is_kept_at_the_moment_when_a_mirrored_heading_is_left_out():
    def mirrored(imu):
        return imu._replace(orientation=from_yaw(math.pi / 2 - yaw_of(imu.orientation)))

    # Facing north-east, a mirrored heading is right until the first turn.
    source = drive(40.0, start=(0j, math.pi / 4)).changed(Imu, mirrored)
    run = Run(source, use_imu_heading=True)
    assert "mirrored" in run.findings["imu_heading"].message
    assert run.figures(10.0).yaw < 0.15 and run.column("heading_known")[run.t > 10.0].all()


def test_a_heading_that_counts_from_the_start_is_learnt_on_precise_fixes_within_seconds():
    run = Run(drive(15.0, compass_error=lambda t: -2.0, **RTK), use_imu_heading=True)
    assert run.figures(10.0).yaw < 0.05 and run.figures(10.0).rmse < 0.05
    assert run.at(15.0).heading_offset_rad == pytest.approx(-2.0, abs=0.05)


@pytest.mark.parametrize("missing", [(), Wheels], ids=["wheels", "no wheels"])
def test_frozen_fixes_are_an_outage_and_named(missing):
    source = TOWN.without(missing)
    run = Run(held(source, Fix, 40.0, 55.0, "lat_deg", "lon_deg"))
    assert run.alarms == {"fix_frozen"} and run.refusals("gnss") == {"frozen": 74}
    assert run.position == pytest.approx(Run(source.without(Fix, 40.1, 55.0)).position)


def test_fixes_that_freeze_in_a_turn_on_the_spot_are_refused():
    spot = {
        "speed": lambda t: 0.5 * (t < 8.0),
        "turns": lambda t: 0.6 * (t > 9.0),
        "antenna_m": 0.5,
    }
    source = held(
        drive(16.0, **spot, **{**RTK, "claim_m": 0.02}), Fix, 11.0, 17.0, "lat_deg", "lon_deg"
    )
    run = Run(source, antenna_offset=(0.5, 0.0, 0.0))
    outage = Run(source.without(Fix, 11.1), antenna_offset=(0.5, 0.0, 0.0))
    assert run.alarms == {"fix_frozen"} and run.position == pytest.approx(outage.position)


def test_wheels_that_spin_in_the_first_minute_are_found_by_fixes_that_report_nothing():
    stuck = drive(35.0, speed=lambda t: 0.5 * ((t < 16.0) | (t > 28.0)), turns=lambda t: 0.0, **RTK)
    run = Run(stuck.changed(Wheels, speed(lambda v: 0.5), 15.0, 29.0))
    assert run.alarms == {"wheel_fault"} and run.figures().worst < 0.15
    assert abs(run.at(21.0).speed_mps) < 0.15 and not run.at(33.0).faults


def test_noiseless_fixes_that_stop_at_a_wall_are_not_frozen():
    exact = {**RTK, "white_m": 0.0, "turns": lambda t: 0.0}
    stuck = drive(40.0, speed=lambda t: 0.4 * (t > 3.0) * (t < 25.0), **exact)
    run = Run(stuck.changed(Wheels, speed(lambda v: 0.4), 24.0))
    assert run.alarms == {"wheel_fault"} and run.figures().worst < 0.15


def test_fixes_that_were_rounded_to_float32_are_named():
    def rounded(fix):
        lat_deg, lon_deg = np.float32(fix[2:4]).tolist()
        return fix._replace(lat_deg=lat_deg, lon_deg=lon_deg)

    assert Run(drive(10.0).changed(Fix, rounded)).alarms == {"fix_rounded"}


def test_fixes_that_creep_away_are_resisted_and_welcomed_back():
    creeping = drive(110.0, speed=lambda t: 1.5, fix_hz=1, sensor_hz=10, white_m=0.1)
    for second in range(60, 85):
        creeping = creeping.shifted(0.0, 3.0, second, 85.0)
    run = Run(creeping, use_imu_heading=True)
    assert "fix_drift" in run.alarms and run.figures(60.0, 85.0).worst < 30.0
    assert run.figures(88.0).worst < 10.0 and run.figures().protected > 0.99


def test_fixes_that_barely_move_do_not_teach_a_false_scale_and_are_doubted():
    robot = drive(150.0, speed=lambda t: 1.5, fix_hz=1, sensor_hz=5, **SMOOTH)
    anchor = next(m for m in robot.items if isinstance(m, Fix) and m.stamp_s >= T0 + 90.0)

    def crawling(fix):
        lat_deg, lon_deg = 0.95 * np.array(anchor[2:4]) + 0.05 * np.array(fix[2:4])
        return fix._replace(lat_deg=float(lat_deg), lon_deg=float(lon_deg))

    run = Run(robot.changed(Fix, crawling, 90.0), use_imu_heading=True)
    assert run.column("wheel_scale").min() > 0.6 and run.figures().protected > 0.99


def test_a_poor_gyro_does_not_keep_the_heading_unknown_for_good():
    rng = np.random.default_rng(0)

    def aliased(imu):
        return imu._replace(gyro_radps=(0.0, 0.0, imu.gyro_radps[2] + rng.normal(0.0, 0.25)))

    robot = drive(150.0, speed=lambda t: 1.0, fix_hz=1, sensor_hz=1, claim_m=None)
    assert Run(robot.changed(Imu, aliased)).column("yaw_var_rad2")[-300:].max() < 1.0


def test_wheels_that_are_early_do_not_make_precise_fixes_late():
    def early(wheels):
        return wheels._replace(stamp_s=wheels.stamp_s - 0.4, received_s=wheels.stamp_s - 0.4)

    run = Run(drive(80.0, **{**RTK, "claim_m": 0.02}).changed(Wheels, early))
    assert run.figures(30.0, 79.0).rmse < 0.1


def test_fixes_that_scatter_by_kilometres_are_named_with_a_claim_to_match():
    run = Run(drive(20.0, white_m=5e4, claim_m=None))
    assert "fix_scatter" in run.alarms and run.figures(5.0).protected > 0.99


def test_each_input_s_nis_is_near_one_when_its_noise_is_as_modelled():
    white = drive(40.0, white_m=3.0, correlated_m=0.0, claim_m=3.0, fix_hz=10)
    run = Run(white, use_imu_heading=True, heading_sigma=0.01)
    for name in ("gnss", "odom", "gyro", "heading"):
        values = [estimate.status()[f"{name}_nis"] for estimate in run.estimates[100:]]
        assert np.mean(values) == pytest.approx(1.0, abs=0.5), name


def test_dr_means_that_the_fixes_do_not_move_the_position():
    rough = drive(40.0, white_m=3.0, correlated_m=0.0, claim_m=3.0, fix_hz=10)
    runs = [Run(rough.shifted(east_m, 0.0, 30.0), **CALIBRATED) for east_m in (9.0, 10.0)]
    both = np.logical_and(*(run.column("mode_reason") == "correlated" for run in runs))
    both = both[1:] & both[:-1] & (runs[0].t[1:] > 30.0)
    steps = [np.diff(run.position)[both] for run in runs]
    assert both.sum() > 20 and np.abs(steps[0] - steps[1]).max() < 0.01
