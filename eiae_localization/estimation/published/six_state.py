"""The published motion and observation models (Eq. 6 to 8).

The state is [east, north, v_east, v_north, a_east, a_north].
"""

import math
from functools import lru_cache
from operator import add
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Motion, Pose

EAST, NORTH, V_EAST, V_NORTH, A_EAST, A_NORTH = range(6)
POSITION, VELOCITY, ACCELERATION = (EAST, NORTH), (V_EAST, V_NORTH), (A_EAST, A_NORTH)
EPOCH_S = 0.1  # The paper's time step, over which `jerk_variance` is stated.
TINY_VAR = 1e-12  # It is added to a variance or a square that must not be zero.

# The initial sigmas of the velocity, without and with a given speed, and of the acceleration.
_UNKNOWN_SPEED_SIGMA_MPS, _GIVEN_SPEED_SIGMA_MPS, _UNKNOWN_ACCEL_SIGMA_MPS2 = 20.0, 0.01, 2.0
# The velocity's variance across the track is at least this share of that along it. With less, a
# noisy heading would bias the speed.
_ACROSS_SHARE = 0.1
_LARGEST = 1e9  # This exceeds any real reading, and its fourth power is still a float.


def bounded(value: float) -> float:
    return float(value if -_LARGEST < value < _LARGEST else math.copysign(_LARGEST, value))


def variance(sigma: float) -> float:
    """The square of a sigma, kept from being zero and from overflowing."""
    return bounded(sigma) ** 2 + TINY_VAR


def _on_both_axes(block: list[list[float]]) -> Array:
    matrix = np.zeros((6, 6))
    matrix[::2, ::2] = matrix[1::2, 1::2] = block
    return matrix


@lru_cache(maxsize=64)
def process(dt_s: float, jerk_variance: float) -> tuple[Array, Array]:
    """F and Q. The jerk is white in continuous time, so two half steps equal one whole."""
    t1, t2, t3, t4, t5 = (dt_s**power for power in range(1, 6))
    # Eq. 7: p' = p + v t + a t^2 / 2,  v' = v + a t,  a' = a
    F = _on_both_axes([[1.0, t1, t2 / 2], [0.0, 1.0, t1], [0.0, 0.0, 1.0]])
    Q = _on_both_axes([[t5 / 20, t4 / 8, t3 / 6], [t4 / 8, t3 / 3, t2 / 2], [t3 / 6, t2 / 2, t1]])
    return F, jerk_variance * EPOCH_S * Q


@lru_cache(maxsize=8)
def observation(rows: tuple[int, ...]) -> Array:
    # Eq. 8: H is the identity, less the rows that were not measured in this step
    return np.eye(6)[list(rows)]


def initial_state(pose: Pose) -> tuple[Array, Array]:
    speed_mps = bounded(pose.speed_mps or 0.0)
    speed_var = _UNKNOWN_SPEED_SIGMA_MPS**2
    if pose.speed_mps is not None:
        speed_var = _GIVEN_SPEED_SIGMA_MPS**2 + speed_mps**2 * min(
            variance(pose.yaw_sigma_rad), 1.0
        )
    velocity_mps = speed_mps * math.cos(pose.yaw_rad), speed_mps * math.sin(pose.yaw_rad)
    x = np.array([bounded(pose.east_m), bounded(pose.north_m), *velocity_mps, 0.0, 0.0])
    return x, np.diag(
        np.repeat([variance(pose.sigma_m), speed_var, _UNKNOWN_ACCEL_SIGMA_MPS2**2], 2)
    )


class Observed(NamedTuple):
    """Some rows of Eq. 8, with the variance of each."""

    rows: tuple[int, ...] = ()
    values: tuple[float, ...] = ()
    variances: tuple[float, ...] = ()
    velocity_cov: float = 0.0  # between east and north

    def joined(self, other: "Observed") -> "Observed":
        return Observed(*map(add, self, other))

    def covariance(self) -> Array:
        R = np.diag(self.variances)
        if self.velocity_cov:
            at = self.rows.index(V_EAST)
            R[at, at + 1] = R[at + 1, at] = self.velocity_cov
        return R


def kinematics(motion: Motion, yaw_rad: float, track_rad: float) -> Observed:
    """The new velocity and acceleration samples in the map frame; nothing without a heading.

    `track_rad` turns the velocity's covariance, which is longest along the track. It must not
    share the noise of `yaw_rad`, which turns the value: that would bias dead reckoning badly.
    """
    observed = Observed()
    heading, speed = motion.heading_rad, motion.speed_mps
    if heading is None:
        return observed
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    # Eq. 6: v = speed (cos yaw, sin yaw)
    if speed and speed.samples:
        speed_mps, along_var = bounded(speed.value), variance(speed.sigma)
        across_var = speed_mps**2 * variance(heading.sigma) + _ACROSS_SHARE * along_var
        # R = across_var I + (along_var - across_var) u u^T, where u points along the track
        east, north, excess_var = math.cos(track_rad), math.sin(track_rad), along_var - across_var
        observed = Observed(
            VELOCITY,
            (speed_mps * cos, speed_mps * sin),
            (across_var + excess_var * east**2, across_var + excess_var * north**2),
            excess_var * east * north,
        )
    forward, left = motion.accel_x_mps2, motion.accel_y_mps2
    if forward and left and forward.samples:
        ax, ay = bounded(forward.mean), bounded(left.mean)
        var = variance(forward.sigma) + (ax * ax + ay * ay) * variance(heading.sigma)
        values = (ax * cos - ay * sin, ax * sin + ay * cos)
        observed = observed.joined(Observed(ACCELERATION, values, (var, var)))
    return observed
