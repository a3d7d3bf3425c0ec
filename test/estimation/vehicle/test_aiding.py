"""The further measurement models and the terrain's geometry, against independent answers."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from eiae_localization.estimation.interface import Baseline, Velocity
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import baseline, position, velocity
from eiae_localization.estimation.vehicle.parameters import DEFAULTS
from eiae_localization.estimation.vehicle.terrain.attitude import levelled, roll_and_pitch_rad
from eiae_localization.estimation.vehicle.terrain.height import Height

MODELS = {
    "velocity": lambda x: velocity.observe(
        x, Velocity(3.0, -1.0, 0.1, (0.8, -0.3)), 0.07, velocity.Rates(0.3, 1.2 - 0.4j, True), None
    ),
    "baseline": lambda x: baseline.observe(x, Baseline(0.4, 0.01), 0.05, 0.3),
    "rival": lambda x: position.observe_rival(x, 1j, 0.7 + 0.2j, (1.0, 0.0, 1.0), s.SIZE, 4.0 - 2j),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_jacobian_is_the_numerical_one(name):
    observe = MODELS[name]
    x = np.random.default_rng(0).normal(0.0, 0.3, (s.MODELS, s.SIZE + 3))
    H = observe(x).H
    H = np.broadcast_to(H, (s.MODELS, *H.shape[-2:]))
    for state, step in enumerate(1e-6 * np.eye(x.shape[1])[: H.shape[-1]]):
        slope = (observe(x - step).residual - observe(x + step).residual) / 2e-6
        assert H[:, :, state] == pytest.approx(slope, abs=1e-6)


def test_an_antenna_ahead_of_a_turning_base_moves_sideways():
    x = np.zeros((s.MODELS, s.SIZE))
    x[:, s.YAW], x[:, s.FORWARD] = np.pi / 2, 5.0
    seen = Velocity(-1.0, 5.0, 0.0, (2.0, 0.0))
    residual = velocity.observe(x, seen, 0.0, velocity.Rates(0.5, 0.0, False), None).residual
    assert residual == pytest.approx(np.zeros((s.MODELS, 2)))


@pytest.mark.parametrize("rpy", [(0.3, 0.0, 0.0), (0.0, -0.4, 0.0), (-0.5, 0.35, 0.0)])
def test_levelling_is_the_rotation_without_its_yaw(rpy):
    rotation, arm_m = Rotation.from_euler("xyz", rpy), (1.0, -0.4, 2.2)
    up = complex(*rotation.inv().apply((0.0, 0.0, 1.0))[:2])
    flat_m, rise_m = levelled(*arm_m, up)
    assert (flat_m.real, flat_m.imag, rise_m) == pytest.approx(rotation.apply(arm_m))
    assert roll_and_pitch_rad(up) == pytest.approx(rpy[:2])


def test_a_spike_of_the_altitude_is_refused_and_a_step_is_followed():
    height, seen = Height(), []
    for alt_m in (10.0, 10.0, 60.0, 10.0, 60.0, 60.0, 60.0):
        height = height.seen(alt_m, 1.0, 1.0, DEFAULTS)
        seen.append(height.up_m)
    assert seen == [10.0] * 6 + [60.0]
