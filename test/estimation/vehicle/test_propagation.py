"""The motion model and the measurement models against geometry and numerical Jacobians."""

import cmath

import numpy as np
import pytest

from eiae_localization import Settings
from eiae_localization.estimation.interface import Motion, Reading
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import heading, position, zero_rate
from eiae_localization.estimation.vehicle.body import Body, Speed
from eiae_localization.estimation.vehicle.gnss_noise.receiver import GnssError
from eiae_localization.estimation.vehicle.parameters import DEFAULTS
from eiae_localization.estimation.vehicle.propagation import Step

X = np.random.default_rng(0).normal(0.0, 0.3, s.SIZE)
GNSS = GnssError(4.0, 20.0, ((1.0, 0.0), (0.0, 1.0)), 0.0)
BODY = Body(speed=Speed(8.0, 8.0, 0.8), top_speed_mps=8.0)


def reading(value, dt_s=0.1):
    return Reading(value, 0.1, 1, value, value * dt_s, 1e-4)


def stacked(x):
    return np.tile(x, (s.MODELS, 1))


def step_of(motion, x=X, aligned=True):
    return Step(motion, x.tolist(), BODY, GNSS, aligned, Settings(), DEFAULTS)


def jacobians(function):
    columns = [
        (function(stacked(X + h)) - function(stacked(X - h))) / 2e-6 for h in 1e-6 * np.eye(s.SIZE)
    ]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize(
    "motion",
    [
        Motion(0.1, reading(8.0), reading(0.3), accel_x_mps2=reading(1.0)),
        Motion(0.1, reading(-2.0), reading(0.3), yaw_rate_from_wheels=True),
        Motion(0.1, reading(8.0)),
        Motion(0.1, None, reading(0.3), accel_x_mps2=reading(1.0)),
        Motion(0.1),
    ],
)
def test_the_motion_jacobian_is_the_numerical_one(motion, aligned):
    step = step_of(motion, aligned=aligned)
    _, F = step.transition(stacked(X))
    assert jacobians(lambda x: step.transition(x)[0]) == pytest.approx(F, abs=1e-6)
    assert np.linalg.eigvalsh(step.noise()).min() > -1e-12


def test_one_long_step_lands_on_the_circle():
    x = np.zeros(s.SIZE)
    moved, _ = step_of(Motion(2.0, reading(5.0, 2.0), reading(0.5, 2.0)), x).transition(stacked(x))
    assert complex(*moved[s.NOMINAL, s.POSITION]) == pytest.approx(10j * (1.0 - cmath.exp(1j)))
    assert moved[s.NOMINAL, [s.YAW, s.FORWARD]] == pytest.approx((1.0, 5.0))
    assert moved[s.WHEELS_OUT, s.POSITION] == pytest.approx((0.0, 0.0))


def test_the_gnss_error_keeps_its_variance():
    step = step_of(Motion(0.1, reading(8.0)))
    kept = step.transition(stacked(X))[1][s.NOMINAL, s.GNSS_EAST, s.GNSS_EAST]
    assert kept == pytest.approx(np.exp(-0.1 / 20.0))
    assert kept**2 * 4.0 + step.noise()[s.NOMINAL, s.GNSS_EAST, s.GNSS_EAST] == pytest.approx(4.0)


@pytest.mark.parametrize(
    "observe",
    [
        lambda x: position.observe(x, 1.0 + 2.0j, 1.0 + 0.4j, (1.0, 0.2, 2.0), 16.0),
        lambda x: position.observe(x, 1.0 + 2.0j, 0j, (1.0, 0.2, 2.0), 16.0),
        lambda x: heading.observe(x, reading(20.0)),
        lambda x: zero_rate.observe(x, 0.01, 1e-6),
    ],
)
def test_each_measurement_s_jacobian_is_the_numerical_one(observe):
    numerical = -jacobians(lambda x: observe(x).residual)
    assert np.broadcast_to(observe(stacked(X)).H, numerical.shape) == pytest.approx(
        numerical, abs=1e-6
    )


def test_a_fix_is_of_the_antenna_and_a_heading_is_wrapped():
    x = np.zeros(s.SIZE)
    x[[s.EAST, s.YAW, s.GNSS_NORTH]] = 10.0, np.pi / 2, 0.5
    seen = position.observe(stacked(x), 10.0 + 2.5j, 2.0 + 0j, (1.0, 0.0, 1.0), 16.0)
    assert seen.residual == pytest.approx(0.0)
    assert heading.observe(stacked(x), reading(4.5 * np.pi + 0.1)).residual == pytest.approx(0.1)
