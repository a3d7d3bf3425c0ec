"""EIAE_KF and its four baselines, on a straight road at a steady speed."""

import copy
import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from eiae_localization.estimation.algorithms import make_filter
from eiae_localization.estimation.interface import FixUse, Mode, Motion, Pose, PositionFix, Reading
from eiae_localization.localizer.settings import Settings

NAMES = ("eiae", "skf", "iae", "iae_fq", "riae")
SETTINGS = Settings(gnss_sigma=10.0)
SPEED, YAW = 15.0, 0.6
FORWARD = np.array([math.cos(YAW), math.sin(YAW)])
START = Pose(0.0, 0.0, YAW, 0.01, 0.001, SPEED)


def reading(value, sigma, samples=1):
    return Reading(float(value), sigma, samples, float(value), 0.1 * float(value), 0.0)


def white(count, sigma=10.0, seed=0):
    return np.random.default_rng(seed).normal(0.0, sigma, (count, 2))


def drive(name, errors, start=None, scale=1.0, heading=True, seed=0):
    """The solutions and their distances from the truth. A NaN error is a missing fix."""
    rng = np.random.default_rng([seed, 1])
    estimator, solutions, distances = make_filter(name, SETTINGS), [], []
    if start:
        estimator.place(start)
    for k, error in enumerate(errors):
        noise, truth = rng.normal(size=5), 0.1 * k * SPEED * FORWARD
        motion = Motion(
            0.1 if k else 0.0,
            reading(scale * SPEED + noise[0], 1.0),
            reading(0.01 * noise[1], 0.01),
            reading(YAW + 0.02 * noise[2], 0.02) if heading else None,
            reading(0.5 * noise[3], 0.5),
            reading(0.5 * noise[4], 0.5),
        )
        estimator.step(motion, None if np.isnan(error[0]) else PositionFix(*(truth + error)))
        solutions.append(estimator.solution())
        distances.append(math.dist(solutions[-1][:2], truth))
    return solutions, np.array(distances)


def share(solutions, mode):
    return np.mean([solution.mode is mode for solution in solutions])


def test_skf_equals_filterpy():
    ours, peer = make_filter("skf", SETTINGS), kinematic_kf(2, 2, 0.1, 2, False)
    ours.place(Pose(0.0, 0.0, 0.0, 3.0, 1.0))
    peer.P, peer.H, peer.R = np.diag([9.0, 9, 400, 400, 4, 4]), np.eye(2, 6), 100.0 * np.eye(2)
    peer.Q = Q_continuous_white_noise(3, 0.1, 0.3, block_size=2, order_by_dim=False)
    for fix in white(50):
        ours.step(Motion(0.1), PositionFix(*fix, sigma_m=0.5))
        peer.predict()
        peer.update(fix)
    expected = (*peer.x[:2, 0], peer.P[0, 0], peer.P[0, 1], peer.P[1, 1])
    assert ours.solution()[:5] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "inflated"), [("eiae", True), ("iae_fq", False)])
def test_gain_is_the_prior_over_the_innovations_covariance(name, inflated):
    """Eq. 20, for which EIAE_KF divides that covariance by 1 - rho^2."""
    estimator, innovations = make_filter(name, SETTINGS), []
    estimator.place(START)
    held = Motion(0.0, reading(SPEED, 1.0, 0), None, reading(YAW, 0.02, 0))
    estimator.widen(2.0)
    for east_m, north_m in white(20, seed=5):
        before = estimator.solution()
        innovations.append(east_m - before.east_m)
        assert estimator.step(held, PositionFix(east_m, north_m)) is FixUse.FUSED
    centred = innovations - np.mean(innovations)
    rho = inflated * (centred[1:] @ centred[:-1]) / (centred @ centred)
    gain = before.cov_ee_m2 * (1.0 - rho**2) / np.mean(np.square(innovations))
    assert estimator.solution().east_m - before.east_m == pytest.approx(gain * innovations[-1])


@pytest.mark.parametrize("name", ["eiae", "iae_fq"])
def test_claimed_error_is_honest_under_white_noise(name):
    errors, claims = [], []
    for seed in range(20):
        solutions, distances = drive(name, white(300, 3.0, seed), START, seed=seed)
        errors += list(distances**2)
        claims += [s.cov_ee_m2 + s.cov_nn_m2 for s in solutions]
    assert 0.7 < np.mean(errors) / np.mean(claims) < 1.4
    assert np.mean(errors) < 0.8**2


@pytest.mark.parametrize("name", ["eiae", "iae_fq", "riae"])
def test_the_noise_of_the_fixes_is_learnt(name):
    solutions, _ = drive(name, white(300, 3.0), START)
    assert np.median([s.gnss_sigma_m for s in solutions[50:]]) == pytest.approx(3.0, rel=0.15)


def test_switch_follows_the_noise_and_protects_the_position():
    errors = white(900)
    errors[300:600] = lfilter([1.0], [1.0, -0.95], white(300, 4.0, seed=1), axis=0)
    solutions, distances = drive("eiae", errors, START)
    assert share(solutions[:19], Mode.INIT) == 1.0
    assert share(solutions[20:300] + solutions[620:], Mode.AKF) > 0.85
    assert share(solutions[320:600], Mode.DR) > 0.85
    assert distances[300:600].mean() < 0.6 * drive("skf", errors, START)[1][300:600].mean()


def test_dead_reckoning_ends_when_its_drift_passes_alpha():
    swing = 2.0 * np.sin(np.arange(400) / 6.0)
    solutions, _ = drive("eiae", np.column_stack((swing, swing)), START)
    assert {s.mode_reason for s in solutions[20:]} == {"correlated", "drift_exceeds_alpha"}
    assert all(s.sigma_dr_m < s.alpha_m for s in solutions if s.mode is Mode.DR)


def test_outage_is_dead_reckoned_with_the_error_of_eq_23():
    errors = white(260)
    errors[150:200] = np.nan
    solutions, distances = drive("eiae", errors, START)
    outage = solutions[157:200]
    assert {(s.mode, s.mode_reason) for s in outage} == {(Mode.DR, "no_fix")}
    assert (np.diff([s.error_estimate_m for s in outage]) > 0.0).all()
    last = outage[-1]
    drift_m = last.dr_duration_s * math.hypot(1.0, SPEED * 0.02)
    assert last.error_estimate_m == pytest.approx(math.hypot(last.sigma_akf_m, drift_m), rel=0.03)
    assert distances[199] < last.error_estimate_m
    assert share(solutions[200:], Mode.AKF) > 0.7


def test_fixes_at_1_hz_are_not_an_outage():
    errors = white(600)
    errors[np.arange(600) % 10 > 0] = np.nan
    assert "no_fix" not in {s.mode_reason for s in drive("eiae", errors)[0]}


@pytest.mark.parametrize("heading", [True, False])
@pytest.mark.parametrize("sigma_m", [0.5, 10.0])
def test_comes_back_from_a_wrong_first_fix(sigma_m, heading):
    errors = white(400, sigma_m)
    errors[0] = (500.0, -300.0)
    solutions, distances = drive("eiae", errors, heading=heading)
    assert distances[300:].mean() < 0.8 * sigma_m
    assert solutions[-1].restarts == 0


@pytest.mark.parametrize("correlation", [0.0, 0.99])
def test_comes_back_after_a_long_outage_on_wrong_wheels(correlation):
    errors = lfilter([1.0], [1.0, -correlation], white(1500, 0.1 if correlation else 3.0), axis=0)
    errors[100:1300] = np.nan
    _, distances = drive("eiae", errors, START, scale=1.03)
    assert distances[1299] > 40.0
    assert distances[1400:].max() < 6.0


def test_a_spike_does_not_move_the_position():
    errors = white(200, 2.0)
    errors[100] = (1000.0, 0.0)
    assert drive("eiae", errors, START)[1].max() < 2.0


def test_without_a_heading_every_fix_is_fused_and_it_says_so():
    errors = lfilter([1.0], [1.0, -0.95], white(300, 0.3), axis=0)
    solutions, distances = drive("eiae", errors, heading=False)
    assert {s.mode_reason for s in solutions[20:]} == {"fixes_alone"}
    assert distances[50:].max() < 4.0
    assert not solutions[0].heading_known
    assert solutions[-1].heading_known
    course = np.mean([(s.yaw_rad, s.speed_mps) for s in solutions[50:]], axis=0)
    assert course == pytest.approx((YAW, SPEED), rel=0.03)


def test_a_held_value_is_not_fused_again():
    held, silent = make_filter("eiae", SETTINGS), make_filter("eiae", SETTINGS)
    for estimator, speed in ((held, reading(3.0, 0.1, samples=0)), (silent, None)):
        estimator.place(START)
        estimator.step(Motion(0.1, speed, None, reading(YAW, 0.02)), None)
    assert held.solution()[:5] == silent.solution()[:5]


def test_a_held_heading_is_turned_by_the_gyro():
    estimator = make_filter("eiae", SETTINGS)
    estimator.step(Motion(0.0, heading_rad=reading(1.0, 0.02)), PositionFix(0.0, 0.0))
    estimator.step(Motion(0.1, None, reading(0.5, 0.01), reading(1.0, 0.02, samples=0)), None)
    assert estimator.solution().yaw_rad == pytest.approx(1.05)


def test_lever_arm_is_taken_off_the_fix():
    estimator = make_filter("eiae", SETTINGS)
    north = Motion(0.0, heading_rad=reading(math.pi / 2, 0.02))
    estimator.step(north, PositionFix(10.0, 20.0, antenna_m=(2.0, 0.5)))
    assert estimator.solution()[:2] == pytest.approx((10.5, 18.0))


def test_widen_raises_both_the_covariance_and_the_error_estimate():
    estimator = make_filter("eiae", SETTINGS)
    estimator.place(START._replace(sigma_m=3.0))
    estimator.widen(4.0)
    solution = estimator.solution()
    assert (solution.cov_ee_m2, solution.error_estimate_m) == pytest.approx((25.0, 50.0**0.5))


@pytest.mark.parametrize("name", ["iae", "iae_fq", "riae"])
def test_unguarded_eq_4_diverges_and_is_restarted(name):
    """The fixes agree better than the filter expects of itself, so C - HPH' is negative."""
    solutions, distances = drive(name, white(100, 0.05))
    assert solutions[-1].restarts > 0
    assert all(s.cov_ee_m2 > 0.0 for s in solutions)
    assert distances.max() < 2.0
    assert drive("eiae", white(100, 0.05))[0][-1].restarts == 0


def test_riae_keeps_a_spike_out_of_its_noise_estimate():
    errors = white(110, 3.0)
    errors[100] = (300.0, 0.0)
    assert drive("riae", errors, START)[0][-1].gnss_sigma_m < 4.0
    assert drive("iae_fq", errors, START)[0][-1].gnss_sigma_m > 40.0


def test_iae_adapts_its_process_noise_and_iae_fq_does_not():
    def growth(name):
        errors = white(41)
        errors[-1] = np.nan
        before, after = drive(name, errors, START._replace(sigma_m=10.0))[0][-2:]
        return after.cov_ee_m2 - before.cov_ee_m2

    assert growth("iae") > 3.0 * growth("iae_fq") > 0.0


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_is_a_snapshot(name):
    estimator = make_filter(name, SETTINGS)
    motion = Motion(0.1, reading(1.0, 1.0), None, reading(0.0, 0.02))
    fixes = [PositionFix(*fix) for fix in white(60)]
    for fix in fixes[:30]:
        estimator.step(motion, fix)
    snapshot = copy.copy(estimator)
    for twin in (estimator, snapshot):
        for fix in fixes[30:]:
            twin.step(motion, fix)
        twin.widen(1.0)
    assert snapshot.solution() == estimator.solution()


numbers = st.floats(-50.0, 50.0) | st.floats(allow_nan=False, allow_infinity=False)
readings = st.none() | st.builds(
    Reading, numbers, numbers.map(abs), st.integers(0, 2), numbers, numbers, st.just(0.0)
)
motions = st.builds(Motion, st.sampled_from([0.0, 1e-9, 0.1, 0.15]), *[readings] * 5)
fixes = st.none() | st.builds(
    PositionFix, numbers, numbers, st.none() | numbers.map(abs), st.tuples(numbers, numbers)
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(steps=st.lists(st.tuples(motions, fixes, st.integers(1, 8)), min_size=1, max_size=8))
def test_any_finite_input_gives_finite_floats_and_a_sound_covariance(name, steps):
    estimator = make_filter(name, Settings(window=5))
    estimator.step(Motion(0.0), PositionFix(0.0, 0.0))
    for motion, fix, repeats in steps:
        for _ in range(repeats):
            estimator.step(motion, fix)
            s = estimator.solution()
            values = [value for value in s if not isinstance(value, str | int)]
            assert all(type(value) is float and math.isfinite(value) for value in values)
            assert s.cov_ee_m2 > 0.0
            assert s.cov_ee_m2 * s.cov_nn_m2 > s.cov_en_m2**2
