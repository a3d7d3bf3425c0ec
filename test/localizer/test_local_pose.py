"""The pose in the odom frame, and corrections that are taken up gradually."""

import numpy as np
import pytest
from hills import hilly
from scipy.spatial.transform import Rotation
from synthetic import DATUM, T0, Run, drive

from eiae_localization import Datum, Fix, Localizer, Pose, Settings, Wheels, replay

RTK = {"white_m": 0.01, "correlated_m": 0.0, "claim_m": 0.02}
ROVER = drive(
    40.0, speed=lambda t: np.minimum(t / 3.0, 1.0), wheel_scale=1.03, gyro_bias=0.004, **RTK
)


def local_of(estimates):
    """Times, places and yaws."""
    rows = [(e.stamp_s - T0, e.local.x_m, e.local.y_m, e.local.yaw_rad) for e in estimates]
    t, x, y, yaw = np.array(rows).T
    return t, x + 1j * y, np.unwrap(yaw)


def step_errors(source, estimates, every=1):
    """How far each step of the local pose is from the true one in the base frame, and each turn."""
    t, place, yaw = (column[::every] for column in local_of(estimates))
    true, true_yaw = (np.interp(t, source.t, column) for column in (source.position, source.yaw))
    own, real = (np.diff(p) * np.exp(-1j * a[:-1]) for p, a in ((place, yaw), (true, true_yaw)))
    return np.abs(own - real), np.abs(np.diff(yaw - true_yaw))


@pytest.mark.parametrize("algorithm", ["eiae_vehicle", "eiae"])
def test_it_runs_from_the_first_sample_without_a_fix_and_without_an_alarm(algorithm):
    source = drive(10.0).without(Fix)
    settings = {"algorithm": algorithm, "use_imu_heading": algorithm == "eiae"}
    run = Run(source, tf_mode="odom_to_base", **settings)
    t, place, _ = local_of(run.estimates)
    assert t[0] == 0.0 and len(t) == 100 and not run.alarms
    true = np.interp(t[-1], source.t, source.position) * np.exp(-1j * source.yaw[0])
    assert place[-1] == pytest.approx(true, abs=0.3)
    assert not run.estimates[-1].solution.tied and not run.estimates[-1].ready


@pytest.mark.parametrize("frequency", [10.0, 100.0])
def test_neither_the_first_fix_nor_a_step_of_the_fixes_moves_it(frequency):
    source = ROVER.without(Fix, 0.0, 5.0).shifted(1.0, 0.0, 15.0).shifted(0.0, 30.0, 20.0)
    run = Run(source.without(object, 25.0), tf_mode="map_to_odom_to_base", frequency=frequency)
    assert len(run.estimates) == pytest.approx(25.0 * frequency, rel=0.02)
    assert run.error[-1] > 29.0
    moves_m, turns_rad = step_errors(source, run.estimates)
    assert moves_m.max() < 0.015 and turns_rad.max() < 0.003


def test_a_reset_a_given_pose_and_a_new_datum_do_not_move_it():
    localizer = Localizer(Settings(tf_mode="map_to_odom_to_base"))
    changes = [
        localizer.reset,
        lambda: localizer.set_pose(Pose(50.0, 50.0, 1.0, 0.5, 0.1)),
        lambda: localizer.set_datum(Datum(47.41, 8.5), 2.0),
    ]
    estimates = list(replay(localizer, ROVER.items[:300]))
    for start, change in zip((300, 450, 600), changes, strict=True):
        change()
        estimates += replay(localizer, ROVER.items[start : start + 150])
    moves_m, turns_rad = step_errors(ROVER, estimates)
    assert moves_m.max() < 0.02 and turns_rad.max() < 0.005


def test_it_gains_from_the_learnt_scale_and_bias_and_leaves_spinning_wheels_out():
    spinning = ROVER.changed(Wheels, lambda w: w._replace(speed_mps=2.0 * w.speed_mps), 33.0, 37.0)
    run = Run(spinning, tf_mode="map_to_odom_to_base")
    moves_m, turns_rad = step_errors(ROVER, run.estimates, every=100)
    # The raw sensors lose 0.3 m and 0.04 rad in each ten seconds, and 4 m as the wheels spin.
    assert moves_m[2] < 0.08 and turns_rad[2] < 0.01
    assert step_errors(ROVER, run.estimates[310:], every=80)[0][0] < 0.5
    assert run.estimates[-1].local.var_m2 > moves_m.sum() ** 2


def test_in_three_dimensions_it_has_the_tilt_and_a_height_of_its_own():
    source, truth = hilly(30.0)
    run = Run(source, tf_mode="odom_to_base", two_d_mode=False)
    climbed_m = np.interp(run.t, truth.t, truth.alt_m) - truth.alt_m[0]
    heights_m = [estimate.in_odom().position_m()[2] for estimate in run.estimates]
    assert np.ptp(climbed_m) > 7.0 and heights_m == pytest.approx(climbed_m, abs=2.0)
    last = run.estimates[-1]
    roll, pitch, yaw = Rotation.from_quat(last.in_odom().orientation()).as_euler("xyz")
    assert (roll, pitch) == pytest.approx((truth.roll_rad[-1], truth.pitch_rad[-1]), abs=0.02)
    assert yaw == pytest.approx(last.local.yaw_rad)


@pytest.mark.parametrize("speed", [0.0, 1.0], ids=["parked", "driving"])
def test_a_step_is_taken_up_at_the_set_speed_and_what_is_left_is_in_the_bound(speed):
    true = drive(30.0, speed=lambda t: speed, turns=lambda t: 0.1 * speed, **RTK)
    source = true.shifted(1.0, 0.0, 20.0)
    plain, run = Run(source, datum=DATUM), Run(source, datum=DATUM, max_correction_speed=0.2)
    assert np.abs(np.diff(plain.offset))[plain.t[1:] > 19.0].max() > 0.1
    assert np.abs(np.diff(run.offset))[run.t[1:] > 10.0].max() < 0.2 * 0.1 + 0.01
    assert run.offset[np.searchsorted(run.t, 22.5)].real == pytest.approx(0.5, abs=0.1)
    assert run.position[run.t > 27.0] == pytest.approx(plain.position[run.t > 27.0], abs=0.02)

    pending_m = np.abs(plain.position - run.position)
    assert run.column("pending_correction_m") == pytest.approx(pending_m, abs=1e-4)
    for name, added in (
        ("protection_level_m", pending_m),
        ("cov_ee_m2", (plain.offset - run.offset).real ** 2),
    ):
        assert run.column(name) == pytest.approx(plain.column(name) + added, abs=1e-3)


@pytest.mark.parametrize("given_s", [5.55, 6.0, 6.05])
def test_a_pose_that_is_given_by_hand_is_taken_at_once(given_s):
    late = ROVER.without(Fix, 5.5).changed(
        Fix, lambda f: f._replace(received_s=f.received_s + 0.15)
    )
    localizer = Localizer(Settings(max_correction_speed=0.1))
    list(replay(localizer, late.without(object, given_s).items))
    localizer.set_pose(Pose(50.0, 0.0, 1.0, 0.5, 0.1))
    after = list(replay(localizer, late.without(object, 0.0, given_s).without(object, 7.0).items))
    assert after[-1].solution.east_m == pytest.approx(50.0, abs=1.0)


def test_a_dock_that_the_fixes_refute_is_left_at_once():
    settings = {"initial_pose": (100.0, 0.0, 2.0), "datum": DATUM, "max_correction_speed": 0.1}
    assert Run(ROVER.without(object, 3.0), **settings).error[-1] < 0.1


def test_a_backlog_that_tells_of_braking_does_not_throw_it_back():
    braking = drive(6.0, speed=lambda t: np.clip(20.0 - 4.0 * t, 2.0, 8.0)).without(Fix)
    held_up = braking.changed(object, lambda one: one._replace(received_s=T0 + 4.3), 3.0, 4.3)
    _, place, _ = local_of(Run(held_up, tf_mode="odom_to_base").estimates)
    assert 0.1 < np.diff(place.real).min() < np.diff(place.real).max() < 0.9
