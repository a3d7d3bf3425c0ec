"""The published motion and observation models (Eq. 6 to 8).

The state is [east, north, v_east, v_north, a_east, a_north].
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Motion, Pose, Reading

POSITION, VELOCITY, ACCELERATION = (0, 1), (2, 3), (4, 5)
EPOCH_S = 0.1  # the paper's step, over which `jerk_variance` is stated

_UNKNOWN_SPEED_VAR = 20.0**2
_GIVEN_SPEED_VAR = 0.1**2
_UNKNOWN_ACCEL_VAR = 2.0**2
_LARGEST = 1e9  # past any real reading, and its fourth power is still a float


def bounded(value: float) -> float:
    return float(value if -_LARGEST < value < _LARGEST else math.copysign(_LARGEST, value))


def variance(sigma: float) -> float:
    """Never zero, and never so large that it overflows."""
    return bounded(sigma) ** 2 + 1e-12


def _on_both_axes(block: list[list[float]]) -> Array:
    matrix = np.zeros((6, 6))
    matrix[::2, ::2] = matrix[1::2, 1::2] = block
    return matrix


@lru_cache(maxsize=64)
def process(dt_s: float, jerk_variance: float) -> tuple[Array, Array]:
    """F and Q. The jerk is white in continuous time, so two half steps equal one whole."""
    t1, t2, t3, t4, t5 = (dt_s**power for power in range(1, 6))
    # Eq. 7
    F = _on_both_axes([[1.0, t1, t2 / 2], [0.0, 1.0, t1], [0.0, 0.0, 1.0]])
    Q = _on_both_axes([[t5 / 20, t4 / 8, t3 / 6], [t4 / 8, t3 / 3, t2 / 2], [t3 / 6, t2 / 2, t1]])
    return F, jerk_variance * EPOCH_S * Q


@lru_cache(maxsize=8)
def observation(rows: tuple[int, ...]) -> Array:
    # Eq. 8: H is the identity, less the rows that were not measured in this step
    return np.eye(6)[list(rows)]


def initial_state(pose: Pose) -> tuple[Array, Array]:
    speed_mps = bounded(pose.speed_mps or 0.0)
    speed_var = _UNKNOWN_SPEED_VAR
    if pose.speed_mps is not None:
        speed_var = _GIVEN_SPEED_VAR + speed_mps**2 * min(variance(pose.yaw_sigma_rad), 1.0)
    velocity_mps = speed_mps * math.cos(pose.yaw_rad), speed_mps * math.sin(pose.yaw_rad)
    x = np.array([bounded(pose.east_m), bounded(pose.north_m), *velocity_mps, 0.0, 0.0])
    return x, np.diag(np.repeat([variance(pose.sigma_m), speed_var, _UNKNOWN_ACCEL_VAR], 2))


class Observed(NamedTuple):
    """Some rows of Eq. 8, with the variance of each."""

    rows: tuple[int, ...] = ()
    values: tuple[float, ...] = ()
    variances: tuple[float, ...] = ()

    def joined(self, other: "Observed") -> "Observed":
        return Observed(
            self.rows + other.rows, self.values + other.values, self.variances + other.variances
        )


def velocity_variance(speed: Reading, heading: Reading) -> float:
    """Along the track plus across it."""
    return variance(speed.sigma) + bounded(speed.value) ** 2 * variance(heading.sigma)


def kinematics(motion: Motion, yaw_rad: float) -> Observed:
    """The new velocity and acceleration samples in the map frame; nothing without a heading.

    Each has one variance on both axes: an uneven one, turned by the same noisy heading as the
    value, would bias dead reckoning.
    """
    observed = Observed()
    heading, speed = motion.heading_rad, motion.speed_mps
    if heading is None:
        return observed
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    # Eq. 6
    if speed and speed.samples:
        speed_mps, var = bounded(speed.value), velocity_variance(speed, heading)
        observed = Observed(VELOCITY, (speed_mps * cos, speed_mps * sin), (var, var))
    forward, left = motion.accel_x_mps2, motion.accel_y_mps2
    if forward and left and forward.samples:
        ax, ay = bounded(forward.mean), bounded(left.mean)
        var = variance(forward.sigma) + (ax * ax + ay * ay) * variance(heading.sigma)
        values = (ax * cos - ay * sin, ax * sin + ay * cos)
        observed = observed.joined(Observed(ACCELERATION, values, (var, var)))
    return observed
