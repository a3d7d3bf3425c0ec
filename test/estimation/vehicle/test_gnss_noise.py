"""The measures of a receiver's error, on errors of known size."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from eiae_localization.estimation.interface import PositionFix
from eiae_localization.estimation.vehicle.gnss_noise.correlated import Legs
from eiae_localization.estimation.vehicle.gnss_noise.receiver import RTK_SIGMA_M, Receiver, Reported
from eiae_localization.estimation.vehicle.gnss_noise.white import WhiteNoise
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.travel import Travel


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1.0, 1j]


def test_white_noise_is_measured_along_and_across_a_curved_and_unevenly_sampled_track():
    times, white, seen = (
        np.cumsum(np.random.default_rng(3).uniform(0.08, 0.12, 3000)),
        WhiteNoise(),
        [],
    )
    for t, error in zip(times, noise(3000), strict=True):
        way = 1j * np.exp(0.1j * t)
        fix = 100.0 * np.exp(0.1j * t) + way * complex(0.3 * error.real, 0.1 * error.imag)
        white = white.pushed(t, fix, 0j, way, 9.0)
        seen.append(white[:2])
    assert np.sqrt(np.mean(seen[50:], axis=0)) == pytest.approx((0.3, 0.1), rel=0.1)


def test_a_manoeuvre_that_dead_reckoning_has_too_is_not_taken_for_noise():
    alone, reckoned = WhiteNoise(), WhiteNoise()
    for t, error in enumerate(0.01 * noise(30)):
        place = 3.0 * np.exp(1.3j * t)
        alone = alone.pushed(t, place + error, 0j, 1.0, 9.0)
        reckoned = reckoned.pushed(t, place + error, place, 1.0, 9.0)
    assert reckoned.var_m2 < 0.02**2 < 0.3**2 < alone.var_m2


def test_a_wrong_first_fix_is_not_taken_for_noise():
    white = WhiteNoise()
    for k, error in enumerate(noise(6)):
        white = white.pushed(0.2 * k, error + 400.0 * (k == 0), 0j, 1.0, 9.0)
    assert white.known and white.var_m2 < 10.0


@pytest.mark.parametrize(
    ("coefficient", "offset", "rho"), [(0.0, 0.0, 0.0), (0.9, 0.0, 0.82), (0.0, 4.0, 0.85)]
)
def test_the_whiteness_test_tells_white_from_correlated_or_offset(coefficient, offset, rho):
    test, seen = Whiteness(20), []
    for residual in lfilter([1.0], [1.0, -coefficient], noise(2000)) + offset:
        test = test.pushed(residual, 0.1, True)
        seen.append((test.rho, test.correlated, test.belief))
    assert np.mean(seen[100:], axis=0) == pytest.approx(
        (rho, float(rho > 0), float(rho == 0)), abs=0.06
    )


def fits(errors, spoil=lambda step: step):
    steps = 8.0 * np.exp(1j * np.cumsum(0.2 * np.sin(np.arange(len(errors)) / 5.0)))
    reckoned = np.array([spoil(step) for step in steps])
    legs, found = Legs(), []
    rows = zip(
        np.cumsum(steps) + errors, np.cumsum(reckoned), np.cumsum(abs(reckoned)), strict=True
    )
    for second, (fix_m, *travel) in enumerate(rows):
        legs, fit = legs.pushed(float(second), fix_m, 0j, Travel(*travel))
        found.append(fit)
    return found[30:]


def test_a_random_walk_s_diffusion_is_measured_whichever_sensor_is_bad():
    rng, walk = np.random.default_rng(1), np.cumsum(0.3 * noise(1500))
    sound, bad_wheels, bad_gyro = (
        np.mean([fit.diffusion_m2ps for fit in fits(walk, spoil)])
        for spoil in (
            lambda step: step,
            lambda step: step * rng.uniform(0.5, 1.5),
            lambda step: step * np.exp(1j * rng.uniform(-0.5, 0.5)),
        )
    )
    # The lesser of two axes, and of a mean and a median, lies below the true 0.09.
    assert 0.04 < sound < 0.09 and 0.05 < bad_wheels < 0.12 and 0.05 < bad_gyro < 0.12


def test_yule_walker_finds_the_diffusion_of_a_smooth_error_that_one_second_hides():
    steps = 0.1 * lfilter([1.0], [1.0, -0.7], noise(1500))
    whole = np.mean([fit.worst_m2ps for fit in fits(np.cumsum(steps))])
    assert whole == pytest.approx(0.1**2 / 0.3**2, rel=0.4) and whole > 3.0 * np.var(steps.real)


def test_the_gain_is_dead_reckoning_s_turn_and_scale():
    fit = fits(0.1 * noise(60), lambda step: step / (1.1j))[-1]
    assert fit.gain == pytest.approx(1.1j, abs=0.01)


def receiver_of(sigma_m, covariance=None, augmented=False):
    reported = Reported.of(PositionFix(0.0, 0.0, sigma_m, (0.0, 0.0), covariance, augmented), 3.0)
    return Receiver(reported, 9.0, Whiteness(20))


def test_the_error_has_the_whole_covariance_that_is_reported():
    receiver = receiver_of(math.sqrt(2.5), (4.0, 1.0, 1.0))
    error = receiver.error(True, 0.0)
    assert error.var_m2 * np.array(error.shape.cells()) == pytest.approx((4.0, 1.0, 1.0))
    assert receiver.fix_covariance(1j, 0.0) == pytest.approx((4.0, 1.0, 1.0))


def test_an_rtk_status_is_believed_before_anything_is_measured():
    plain, rtk = (receiver_of(None, None, status).error(True, 0.0) for status in (False, True))
    assert plain.precise < 0.01 and rtk.precise > 0.5
    assert rtk.var_m2 == pytest.approx(RTK_SIGMA_M**2)


def test_a_calm_fit_does_not_reinstate_a_report_that_the_scatter_refutes():
    receiver, calm = receiver_of(0.01), fits(1e-3 * noise(60))[-1]
    for k, error in enumerate(0.3 * noise(40)):
        receiver = receiver.with_fix(receiver.reported, 0.1 * k, 0.1, error, 0j, 1.0)
        receiver = receiver.with_fit(calm)
    assert receiver.refuted


def test_an_error_that_changes_fast_and_stays_small_is_short_lived():
    receiver, errors = receiver_of(10.0), lfilter([3.0], [1.0, -0.95], noise(600))
    for k, error in enumerate(errors):
        receiver = receiver.with_fix(receiver.reported, 0.1 * k, 0.1, error, 0j, 1.0)
        receiver = receiver.with_residual(error)
    error = receiver.error(True, 0.0)
    assert math.sqrt(error.var_m2) == pytest.approx(np.std(errors.real), rel=0.4)
    assert 1.0 < error.tau_s < 7.0  # truly 2 s


def test_a_float_solution_does_not_inherit_the_whiteness_of_the_fixed_one():
    receiver = receiver_of(0.014)
    for k, error in enumerate(0.012 * noise(400)):
        reported = receiver_of(0.014 if k < 200 else 0.05).reported
        receiver = receiver.with_fix(reported, 0.1 * k, 0.1, error, 0j, 1.0).with_residual(error)
        if k == 199:
            assert receiver.whiteness.proven
    # Its residuals are as white as before, since a creep of fixes that are followed leaves none.
    assert receiver.whiteness.belief == 0.0 and receiver.error(True, 0.0).var_m2 > 0.03**2
