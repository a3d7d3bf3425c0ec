"""The vehicle filter's mathematics against independent answers."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from eiae_localization.estimation import kalman
from eiae_localization.estimation.channel import Channel
from eiae_localization.estimation.interface import Motion, Reading
from eiae_localization.estimation.vehicle import forms, observations, state
from eiae_localization.estimation.vehicle.bank import Bank, Forecast
from eiae_localization.estimation.vehicle.body import Body
from eiae_localization.estimation.vehicle.jitter import Jitter
from eiae_localization.estimation.vehicle.motion import Step, Transition
from eiae_localization.estimation.vehicle.state import SIZE, Form

X = [3.0, -2.0, 0.7, 1.02, 0.5, -0.4, 0.01, 0.2, 0.3, 0.05, 0.1, 0.02, -0.03]


def reading(value, dt_s=0.1):
    return Reading(value, 0.1, 1, value, value * dt_s, 1e-4)


def random_bank(seed=0):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(3, SIZE, SIZE))
    return Bank(
        rng.normal(size=(3, SIZE)), roots @ roots.transpose(0, 2, 1), np.array([0.2, 0.5, 0.3])
    )


def jacobian(function):
    steps = 1e-6 * np.eye(SIZE)
    return np.column_stack([np.subtract(function(X + h), function(X - h)) / 2e-6 for h in steps])


@pytest.mark.parametrize(
    ("form", "motion"),
    [
        (Form.TRACKING, Motion(0.1, reading(8.0), reading(0.3))),
        (Form.TRACKING, Motion(0.1, reading(-2.0), reading(0.3), yaw_rate_from_wheels=True)),
        (Form.TRACKING, Motion(0.1, reading(8.0))),
        (Form.TRACKING, Motion(0.1, None, reading(0.3), accel_x_mps2=reading(1.0))),
        (Form.SEEKING, Motion(0.1, reading(8.0), reading(0.3), yaw_rate_from_wheels=True)),
        (Form.VELOCITY, Motion(0.1)),
    ],
)
def test_the_motion_jacobian_is_the_numerical_one(form, motion):
    def transition(x):
        return Transition(form, list(x), Step(motion, Body(), 3.0, 0.0, 0.0))

    assert pytest.approx(jacobian(lambda x: transition(x).moved), abs=1e-6) == transition(X).F
    assert np.linalg.eigvalsh(transition(X).noise).min() > -1e-15


def test_the_fix_model_and_its_jacobian():
    antenna, body_mps = 1.0 + 0.4j, 8.0 + 0.1j

    def expected(x):
        turned = (antenna - x[state.LATENCY] * body_mps) * np.exp(1j * x[state.YAW])
        return [x[0] + x[4] + turned.real, x[1] + x[5] + turned.imag]

    bank = Bank(np.array([X]), np.eye(SIZE)[None], np.ones(1))
    velocity = body_mps * np.exp(1j * X[state.YAW])
    forecast = observations.forecast_fix(bank, Form.TRACKING, X, 0j, antenna, velocity)
    assert forecast.innovations[0] == pytest.approx(-np.array(expected(X)))
    assert pytest.approx(jacobian(expected), abs=1e-6) == forecast.PHt[0].T


def test_the_bank_is_kalman_filters_weighed_by_bayes():
    bank, H, z = random_bank(), np.random.default_rng(1).normal(size=(2, SIZE)), (1.0, -2.0)
    updated, _ = Forecast.of(bank, H, z).updated(0.5)
    odds = []
    for k, (x, P, weight) in enumerate(zip(*bank, strict=True)):
        x_after, P_after, _ = kalman.update(x, P, z - H @ x, H, 0.5 * np.eye(2))
        assert updated.x[k] == pytest.approx(x_after)
        assert updated.P[k] == pytest.approx(P_after)
        odds.append(weight * multivariate_normal(H @ x, H @ P @ H.T + 0.5 * np.eye(2)).pdf(z))
    assert updated.weights == pytest.approx(np.array(odds) / sum(odds))


def test_held_states_keep_their_value_and_the_covariance_stays_true():
    bank, H = random_bank(), np.random.default_rng(1).normal(size=(2, SIZE))
    held = (np.arange(SIZE) < 4).astype(float)
    updated, _ = Forecast.of(bank, H, (1.0, -2.0)).updated(0.5, held)
    assert updated.x[:, :4] == pytest.approx(bank.x[:, :4])
    P = bank.P[0]
    K = (1.0 - held)[:, None] * (P @ H.T @ np.linalg.inv(H @ P @ H.T + 0.5 * np.eye(2)))
    A = np.eye(SIZE) - K @ H
    assert updated.P[0] == pytest.approx(A @ P @ A.T + 0.5 * K @ K.T)


def test_mixing_keeps_the_mixture_s_mean_and_covariance():
    bank = random_bank()
    mixed = bank.mixed(np.random.default_rng(2).dirichlet(np.ones(3), 3))
    for before, after in zip(bank.moments(), mixed.moments(), strict=True):
        assert after == pytest.approx(before)


def test_losing_and_finding_the_yaw_are_inverses():
    bank = Bank(np.array([X] * 4), np.array([1e-4 * np.eye(SIZE)] * 4), np.ones(4) / 4)
    lost = forms.lost_yaw(bank, wheels=False)
    way, _ = forms.direction(*lost.moments())
    assert way == pytest.approx(X[state.SPEED] * np.exp(1j * X[state.YAW]))
    x, P = forms.found_yaw(lost, way, wheels=False).moments()
    assert (x[state.YAW], x[state.SPEED]) == pytest.approx((X[state.YAW], X[state.SPEED]))
    assert P[state.YAW, state.YAW] == pytest.approx(1e-4, rel=0.15)


def test_jitter_measures_white_noise_on_a_curved_and_unevenly_sampled_track():
    rng, jitter = np.random.default_rng(3), Jitter()
    for t in np.cumsum(rng.uniform(0.08, 0.12, 2000)):
        fix = 100.0 * np.exp(0.1j * t) + 0.3 * complex(*rng.normal(size=2))
        jitter = jitter.pushed(t, fix, 0.1, math.inf)
    assert math.sqrt(jitter.usual_var) == pytest.approx(0.3, rel=0.1)


def test_a_channel_s_steps_add_up_to_the_trapezoid_integral():
    rng, channel = np.random.default_rng(4), Channel()
    stamps, values = np.cumsum(rng.uniform(0.01, 0.3, 200)), rng.normal(size=200)
    for k in rng.permutation(200):
        channel.add(stamps[k], values[k], 0.1)
    edges = np.linspace(stamps[0], stamps[-1], 301)
    total = sum(channel.reading(a, b).integral for a, b in pairwise(edges))
    assert total == pytest.approx(np.sum(np.diff(stamps) * (values[1:] + values[:-1]) / 2))
    assert channel.reading(stamps[-1] + 3.0, stamps[-1] + 3.1) is None
