"""The parts that all filters share, against closed forms and other libraries."""

import math
from itertools import pairwise

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import KalmanFilter
from scipy.signal import lfilter

from eiae_localization.estimation import kalman
from eiae_localization.estimation.channel import Channel
from eiae_localization.estimation.error_model import ErrorModel, protection_level_m
from eiae_localization.estimation.innovations import Axis, InnovationWindow
from eiae_localization.estimation.interface import Motion, Reading
from eiae_localization.estimation.published import six_state
from eiae_localization.estimation.switch import Reason, decide, fix_overdue


def axis_of(values, size):
    axis = Axis()
    for value in values:
        axis = axis.pushed(float(value), size)
    return axis


def share_correlated(errors):
    window, flags = InnovationWindow(20), []
    for east, north in errors.tolist():
        window = window.pushed(east, north)
        flags.append(window.correlated)
    return np.mean(flags[20:])


def test_kalman_steps_equal_filterpy():
    rng = np.random.default_rng(0)
    peer = KalmanFilter(4, 2)
    peer.x, peer.F, peer.H = rng.normal(size=4), rng.normal(size=(4, 4)), rng.normal(size=(2, 4))
    peer.Q, peer.R = np.diag([1.0, 2.0, 3.0, 4.0]), np.array([[2.0, 0.5], [0.5, 1.0]])
    x, P = peer.x.copy(), peer.P.copy()
    for measured in rng.normal(size=(10, 2)):
        peer.predict()
        peer.update(measured)
        x, P = kalman.predict(x, P, peer.F, peer.Q)
        x, P, K = kalman.update(x, P, measured - peer.H @ x, peer.H, peer.R)
        for ours, theirs in ((x, peer.x), (P, peer.P), (K, peer.K)):
            np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_process_model_equals_filterpy():
    F, Q = six_state.process(0.07, 3.0)
    np.testing.assert_allclose(F, kinematic_kf(2, 2, 0.07, order_by_dim=False).F)
    theirs = Q_continuous_white_noise(3, 0.07, 0.3, block_size=2, order_by_dim=False)
    np.testing.assert_allclose(Q, theirs)


def test_two_part_steps_equal_one_whole():
    state = np.arange(6.0), np.eye(6)
    whole = kalman.predict(*state, *six_state.process(0.1, 3.0))
    for dt_s in (0.03, 0.07):
        state = kalman.predict(*state, *six_state.process(dt_s, 3.0))
    for split, single in zip(state, whole, strict=True):
        np.testing.assert_allclose(split, single, atol=1e-12)


def test_velocity_covariance_covers_the_sampled_one():
    rng = np.random.default_rng(1)
    speed, yaw = 30.0 + rng.normal(size=50_000), 0.7 + 0.08 * rng.normal(size=50_000)
    sampled = np.cov(speed * np.cos(yaw), speed * np.sin(yaw))
    readings = Reading(30.0, 1.0, 1, 30.0, 3.0, 0.0), None, Reading(0.7, 0.08, 1, 0.7, 0.07, 0.0)
    observed = six_state.kinematics(Motion(0.1, *readings), 0.7, 0.7)
    assert observed.values == pytest.approx((30.0 * math.cos(0.7), 30.0 * math.sin(0.7)))
    np.testing.assert_allclose(observed.covariance(), sampled, rtol=0.05)


def test_window_statistics_equal_numpy():
    values = np.random.default_rng(2).normal(3.0, 2.0, 50)
    axis, last = axis_of(values, 20), values[-20:]
    centred = last - last.mean()
    lags = np.correlate(centred, centred, "full")[19:]
    assert axis.rho == pytest.approx(lags[1] / lags[0])
    assert (axis.mean, axis.spread) == pytest.approx((last.mean(), last.var()))
    assert axis.mean_square == pytest.approx(np.mean(last**2))
    assert axis.yule_walker_variance == pytest.approx(np.mean(last**2) / (1 - axis.rho**2))
    assert axis.centred().values == pytest.approx(centred)


@pytest.mark.parametrize("values", [[], [1.0], [5.0] * 30, [0.0] * 30])
def test_a_short_or_still_window_counts_as_white(values):
    axis = axis_of(values, 20)
    assert axis.rho == 0.0
    assert not InnovationWindow(20, axis, axis).correlated


def test_whiteness_test_tells_white_from_correlated_on_either_axis():
    errors = np.random.default_rng(3).normal(size=(4000, 2))
    assert share_correlated(errors) < 0.1
    errors[:, 1] = lfilter([1.0], [1.0, -0.95], errors[:, 1])
    assert share_correlated(errors) > 0.85
    assert share_correlated(errors[:, ::-1]) > 0.85


def test_switch_follows_eq_14_and_15():
    assert decide(False, 99.0, 5.0) is Reason.WHITE
    assert decide(True, 4.9, 5.0) is Reason.CORRELATED
    assert decide(True, 5.0, 5.0) is Reason.DRIFT_LIMIT


def test_a_slow_receiver_is_not_an_outage():
    assert not fix_overdue(1.9, 1.0)
    assert fix_overdue(1.9, 0.1)


def test_error_model_follows_eq_22_to_24():
    model = ErrorModel.after_fix(4.0, 5.0)
    for _ in range(20):
        model = model.drifted(0.1, 4.0)
    assert model.error_estimate_m(dead_reckoning=False) == pytest.approx(3.0)
    assert model.error_estimate_m(dead_reckoning=True) == pytest.approx(5.0)


@pytest.mark.parametrize("cov", [(4.0, 0.0, 4.0), (9.0, 2.9, 1.0)])
def test_protection_level_holds_999_in_1000(cov):
    matrix = [[cov[0], cov[1]], [cov[1], cov[2]]]
    errors = np.random.default_rng(4).multivariate_normal([0, 0], matrix, 400_000)
    outside = np.mean(np.hypot(*errors.T) > protection_level_m(*cov))
    assert 0.0001 < outside < 0.0012


def test_a_channel_s_steps_add_up_to_the_trapezoid_integral():
    rng, channel = np.random.default_rng(4), Channel()
    stamps, values = np.cumsum(rng.uniform(0.01, 0.3, 200)), rng.normal(size=200)
    for k in rng.permutation(200):
        channel.add(stamps[k], values[k], 0.1)
    edges = np.linspace(stamps[0], stamps[-1], 301)
    total = sum(channel.reading(a, b).integral for a, b in pairwise(edges))
    assert total == pytest.approx(np.sum(np.diff(stamps) * (values[1:] + values[:-1]) / 2))
    assert channel.reading(stamps[-1] + 3.0, stamps[-1] + 3.1) is None
