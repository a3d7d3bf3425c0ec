"""The receiver's velocity: the antenna's, in the map frame, a little while ago."""

from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Velocity
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Observation


class Rates(NamedTuple):
    """How the vehicle is moving, which is what makes a lever arm or a lag matter."""

    yaw_radps: float  # zero while the heading is unknown, when the position is the antenna's
    accel_mps2: complex  # forward + i left, less what the turn gives
    on_wheels: bool  # the speed state is then as late as the wheels are


def observe(x: Array, velocity: Velocity, age_s: float, rates: Rates, R: Array) -> Observation:
    yaw_radps, accel_mps2, on_wheels = rates
    x = x[:, : s.SIZE]
    linear = np.zeros(s.SIZE, complex)  # the velocity in the base frame
    linear[s.FORWARD], linear[s.LEFT], linear[s.SLIP_ARM] = 1.0, 1j, 1j * yaw_radps
    linear[s.VELOCITY_LAG], linear[s.WHEEL_LAG] = -accel_mps2, accel_mps2 * on_wheels
    known_mps = 1j * yaw_radps * complex(*velocity.antenna_m) - accel_mps2 * age_s
    rotation = np.exp(1j * (x[:, s.YAW] - yaw_radps * (x[:, s.VELOCITY_LAG] + age_s)))
    predicted_mps = rotation * (x @ linear + known_mps)
    rows = rotation[:, None] * linear
    rows[:, s.YAW] = 1j * predicted_mps
    rows[:, s.VELOCITY_LAG] -= 1j * yaw_radps * predicted_mps
    residual_mps = complex(velocity.east_mps, velocity.north_mps) - predicted_mps
    return Observation(
        residual_mps.view(float).reshape(-1, 2), np.stack((rows.real, rows.imag), axis=1), R
    )
