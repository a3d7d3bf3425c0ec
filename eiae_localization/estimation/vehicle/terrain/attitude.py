"""Roll and pitch: a small inertial navigator in the IMU's own axes, which needs no heading.

The gyro turns the up vector, and the accelerometer less gravity gives a velocity. The vehicle's
speed, and that it does not slide, keep both from drifting. It is a filter of its own so that a bad
accelerometer cannot reach the position unchecked.

Each state is a complex number, x + i y, and the covariance is of their real and imaginary parts.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation import kalman
from eiae_localization.estimation.interface import G_MPS2, SILENT_S, Array, Inertial
from eiae_localization.estimation.vehicle.sources.base import CALIBRATION_DRIFT_S
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE, STILL_MPS

UP = 0  # the unit vector against gravity, less its z
GYRO_BIAS = 1  # rad/s
VELOCITY = 2  # m/s, of the IMU
ACCEL_BIAS = 3  # m/s^2
AXIS = 4  # the vehicle's z axis, about which it turns: the misalignment in roll and pitch
SKEW = 5  # the IMU's velocity over the vehicle's, less one: a scale, and the misalignment in yaw
ARM = 6  # m, from the point that does not slide to the IMU
_SIZE = 7

# Typical sigmas of an IMU: its biases, how askew it is, and how far from the turning point.
_GYRO_BIAS_RADPS, _ACCEL_BIAS_MPS2, _MISALIGNMENT_RAD, _ARM_M = 0.005, 0.1, 0.03, 1.0
# Typical: what the gyro and the accelerometer lose in a second, beyond their own scatter.
_TILT_WALK_RAD, _SPEED_WALK_MPS = 5e-4, 0.02
_ORIENTATION_RAD = 0.03  # Typical: the error of an IMU's own roll and pitch.
SLOPE_WALK_RAD = 0.005  # Typical: how the ground's slope changes in a metre.
SWAY_MPS = 0.1  # Typical: how the body sways on its springs.
ROCKING_S = 5.0  # Chosen: a tilt that lasts longer than this is no rocking.
_FIRST_TILT_RAD = 0.2  # Chosen: the error of an up vector that is taken from one sample.
_NIS_MEMORY_S = 35.0  # Chosen: for how long a misfit counts against the IMU.

_UPDATE_S = 0.5  # Chosen: the covariance moves on only this often.
_SETTLING_S = 3.0  # Chosen: only after this can gravity contradict the IMU's own orientation.
_MAX_UP = 0.9  # a ground vehicle's tilt is under 64 degrees
_UNUSED = 1e6  # the variance of a row that is not measured


class Ground(NamedTuple):
    """The base's velocity in its own frame, as known without the IMU."""

    velocity_mps: complex
    forward_var: float  # infinite where nothing has measured it of late
    left_var: float
    gyro_bias_radps: float
    still: bool


class _Span(NamedTuple):
    """Sums since the last update. The variances are per axis, from the samples' own scatter."""

    time_s: float = 0.0
    turn_rad: float = 0.0
    tilt_rad: complex = 0j
    tilt_var_rad2: float = 0.0
    speed_var: float = 0.0


class Attitude:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        sigmas = [0.0] * _SIZE
        sigmas[GYRO_BIAS], sigmas[ACCEL_BIAS] = _GYRO_BIAS_RADPS, _ACCEL_BIAS_MPS2
        sigmas[AXIS] = sigmas[SKEW] = _MISALIGNMENT_RAD
        sigmas[ARM] = _ARM_M
        self.x = (0j,) * _SIZE
        self.P: Array = np.diag(np.repeat(sigmas, 2) ** 2)
        self.nis = 0.0  # of the velocity, averaged
        self.own_refused_s = 0.0  # for so long, the IMU's own orientation has been contradicted
        self.tilt_var_rad2 = math.inf  # of the base, per axis
        self.accel_var = math.inf  # of `false_accel_mps2`
        self.speed_jump_mps = 0.0  # what not sliding has said of the speed, in this step
        self._last: Inertial | None = None
        self._span = _Span()
        self._rocking_var = 0.0  # per axis: how the tilt usually changes between two updates
        self._age_s = self._silent_s = self._surprised_s = 0.0

    @property
    def running(self) -> bool:
        return self._last is not None

    @property
    def sound(self) -> bool:
        return self._last is not None and self.nis < SIGNIFICANCE

    @property
    def refuted(self) -> bool:
        return self._last is not None and not self.sound

    @property
    def inertial(self) -> bool:
        """Whether it can follow the slope while nothing measures the speed."""
        last = self._last
        return bool(self.sound and last and None not in (last.tilt_rate_radps, last.force_mps2))

    @property
    def up(self) -> complex:
        """The up vector in the base frame, less its z; zero while it is not known."""
        return _capped(self.x[UP] - self.x[AXIS]) if self.sound else 0j

    def false_accel_mps2(self, yaw_rate_radps: float) -> float:
        """What the accelerometer's x reads beyond the change of speed."""
        x = self.x
        return (G_MPS2 * x[UP] + x[ACCEL_BIAS] + 1j * yaw_rate_radps * x[VELOCITY]).real

    def yaw_gain(self) -> tuple[float, float]:
        """The Euler yaw rate is the first times the gyro's z, plus the second."""
        last, up = self._last, self.x[UP]
        if not (self.inertial and last and last.tilt_rate_radps is not None):
            return 1.0, 0.0
        level = 1.0 - up.real**2
        pitch_rate_radps = (last.tilt_rate_radps - self.x[GYRO_BIAS]).imag
        return math.sqrt(1.0 - abs(up) ** 2) / level, pitch_rate_radps * up.imag / level

    def advance(self, samples: tuple[Inertial, ...], dt_s: float, ground: Ground) -> None:
        self.speed_jump_mps = 0.0
        self._silent_s = 0.0 if samples else self._silent_s + dt_s
        if self._silent_s > SILENT_S:
            self._last, self.tilt_var_rad2 = None, math.inf
        for sample in samples:
            if self._last is None or sample.dt_s > SILENT_S:
                self._start(sample, ground)
            else:
                self._integrate(sample, self._last, ground.gyro_bias_radps)
            self._last = sample
        if samples and self._span.time_s >= _UPDATE_S:
            self._predict(samples[-1], ground)
            self._update(samples[-1], ground)
            self._age_s, self._span = self._age_s + self._span.time_s, _Span()
            self._summarise()

    def _start(self, sample: Inertial, ground: Ground) -> None:
        x, force_mps2 = list(self.x), sample.force_mps2
        x[UP] = _capped(sample.up or 0j if force_mps2 is None else force_mps2 / G_MPS2)
        x[VELOCITY] = ground.velocity_mps
        self.x, self._span, self._age_s, self.nis = tuple(x), _Span(), 0.0, 0.0
        self._forget(UP, _FIRST_TILT_RAD**2)
        self._forget(VELOCITY, _UNUSED)
        self._last = sample
        self._summarise()

    def _integrate(self, sample: Inertial, last: Inertial, bias_radps: float) -> None:
        dt_s, yaw_rate_radps, rate_radps, force_mps2, _, count = sample
        up, gyro_bias, velocity_mps, accel_bias, axis, *rest = self.x
        time_s, turn_rad, tilt_rad, tilt_var, speed_var = self._span
        step_rad, scatter = (yaw_rate_radps - bias_radps) * dt_s, 0.25 * dt_s * dt_s / count
        tilted_rad = step_rad * axis
        if rate_radps is not None:
            tilted_rad = (rate_radps - gyro_bias) * dt_s
            tilt_var += scatter * abs(rate_radps - (last.tilt_rate_radps or 0j)) ** 2
        half = cmath.rect(1.0, -0.5 * step_rad)
        new_up = _capped((up * half + 1j * math.sqrt(1.0 - abs(up) ** 2) * tilted_rad) * half)
        if force_mps2 is not None:
            accel_mps2 = force_mps2 - accel_bias - 0.5 * G_MPS2 * (up + new_up)
            velocity_mps = (velocity_mps * half + accel_mps2 * dt_s) * half
            speed_var += scatter * abs(force_mps2 - (last.force_mps2 or 0j)) ** 2
        self.x = (new_up, gyro_bias, velocity_mps, accel_bias, axis, *rest)
        tilt_rad += tilted_rad
        self._span = _Span(time_s + dt_s, turn_rad + step_rad, tilt_rad, tilt_var, speed_var)

    def _predict(self, sample: Inertial, ground: Ground) -> None:
        time_s, turn_rad, _, tilt_var, speed_var = self._span
        half = cmath.rect(1.0, -0.5 * turn_rad)
        F = np.eye(_SIZE, dtype=complex)
        F[UP, UP] = F[VELOCITY, VELOCITY] = half * half
        F[VELOCITY, UP], F[VELOCITY, ACCEL_BIAS] = -G_MPS2 * time_s * half * half, -time_s * half
        if sample.tilt_rate_radps is None:
            F[UP, AXIS] = 1.0 - half * half
            tilt_var = SLOPE_WALK_RAD**2 * time_s * (abs(ground.velocity_mps) + STILL_MPS)
        else:
            F[UP, GYRO_BIAS] = -1j * time_s * half
            F[VELOCITY, GYRO_BIAS] = 0.5j * G_MPS2 * time_s * time_s * half
        q = [0.0] * _SIZE
        q[UP] = tilt_var + _TILT_WALK_RAD**2 * time_s
        q[VELOCITY] = speed_var + _SPEED_WALK_MPS**2 * time_s + (G_MPS2 * time_s) ** 2 * q[UP] / 3
        q[GYRO_BIAS] = _GYRO_BIAS_RADPS**2 * time_s / CALIBRATION_DRIFT_S
        q[ACCEL_BIAS] = _ACCEL_BIAS_MPS2**2 * time_s / CALIBRATION_DRIFT_S
        real = _real(F)
        self.P = real @ self.P @ real.T + np.diag(np.repeat(q, 2))

    def _update(self, sample: Inertial, ground: Ground) -> None:
        x, span, gate = np.array(self.x), self._span, SIGNIFICANCE**2
        residuals, H, variances = self._observe(sample, ground)
        z, real_H, R = np.array(residuals).view(float), _real(H), np.array(variances)
        nis = (z * z / (((real_H @ self.P) * real_H).sum(axis=1) + R)).tolist()
        velocity_nis, own_nis = max(nis[:2]), max(nis[4:])

        # Wheels slip and impacts are aliased, so a surprise is first put down to the velocity.
        self._surprised_s = self._surprised_s + span.time_s if velocity_nis > gate else 0.0
        if velocity_nis > gate:
            self._forget(VELOCITY, _UNUSED)
        if self._surprised_s > _SETTLING_S:
            self._forget(UP, _FIRST_TILT_RAD**2)
            self._surprised_s = self._age_s = 0.0
        self.nis += span.time_s / _NIS_MEMORY_S * (min(velocity_nis, 2.0 * gate) - self.nis)
        # A crest, a kerb or a body that rocks on rough ground says nothing of the IMU.
        share = min(span.time_s / ROCKING_S, 1.0)
        self._rocking_var += share * (0.5 * abs(residuals[1]) ** 2 - self._rocking_var)
        R[2:4] = np.maximum(R[2:4] * max(nis[2], nis[3], 1.0), self._rocking_var)
        refused = own_nis > gate and sample.force_mps2 is not None
        self.own_refused_s = max(self.own_refused_s + span.time_s * (1 if refused else -1), 0.0)
        self.own_refused_s = min(self.own_refused_s, _NIS_MEMORY_S)
        if refused:
            R[4:] = _UNUSED

        new, self.P, _ = kalman.update(x.view(float), self.P, z, real_H, np.diag(R))
        up, *rest = new.view(complex).tolist()
        self.x = (_capped(up), *rest)
        if ground.forward_var == math.inf:
            self.speed_jump_mps = (self.x[VELOCITY] - x.item(VELOCITY)).real

    def _observe(
        self, sample: Inertial, ground: Ground
    ) -> tuple[list[complex], NDArray[np.complex128], list[float]]:
        """The velocity, the axis of the turn, and the IMU's own orientation."""
        x, span = self.x, self._span
        H, residuals, variances = np.zeros((3, _SIZE), complex), [0j] * 3, [_UNUSED] * 6
        if sample.force_mps2 is not None:
            base_mps, spin = (
                ground.velocity_mps,
                1j * (sample.yaw_rate_radps - ground.gyro_bias_radps),
            )
            if ground.forward_var == math.inf:
                base_mps = complex(x[VELOCITY].real, base_mps.imag)
            H[0, VELOCITY], H[0, SKEW], H[0, ARM] = 1.0, -base_mps, -spin
            residuals[0] = base_mps * (1.0 + x[SKEW]) + spin * x[ARM] - x[VELOCITY]
            sway = SWAY_MPS**2 * (0.01 if ground.still else 1.0)
            variances[:2] = (
                min(var + sway, _UNUSED) for var in (ground.forward_var, ground.left_var)
            )
        if sample.tilt_rate_radps is not None:
            # On any plane a vehicle turns about its own z axis, and on average the ground is one.
            H[1, GYRO_BIAS], H[1, AXIS] = span.time_s, span.turn_rad
            residuals[1] = span.tilt_rad - span.turn_rad * x[AXIS]
            travel_m = span.time_s * (abs(ground.velocity_mps) + 1.0) * (not ground.still)
            walk_var = span.tilt_var_rad2 + _TILT_WALK_RAD**2 * span.time_s
            variances[2:4] = [walk_var + SLOPE_WALK_RAD**2 * travel_m] * 2
        if sample.up is not None and (sample.force_mps2 is None or self._age_s > _SETTLING_S):
            H[2, UP], H[2, ACCEL_BIAS] = 1.0, 1.0 / G_MPS2  # it comes from the same accelerometer
            residuals[2] = sample.up - x[UP] - x[ACCEL_BIAS] / G_MPS2
            variances[4:] = [_ORIENTATION_RAD**2] * 2
        return residuals, H, variances

    def _forget(self, state: int, variance: float) -> None:
        P, cells = self.P.copy(), slice(2 * state, 2 * state + 2)
        P[cells] = P[:, cells] = 0.0
        P[cells, cells] = variance * np.eye(2)
        self.P = P

    def _summarise(self) -> None:
        cell, scale = self.P.item, max(self.nis, 1.0)

        def variance(a: int, b: int, factor: float) -> float:
            return float(cell(a, a) + 2.0 * factor * cell(a, b) + factor**2 * cell(b, b))

        tilts = (variance(2 * UP + part, 2 * AXIS + part, -1.0) for part in (0, 1))
        self.tilt_var_rad2 = scale * max(tilts) if self.sound else math.inf
        self.accel_var = scale * variance(2 * ACCEL_BIAS, 2 * UP, G_MPS2)


def roll_and_pitch_rad(up: complex) -> tuple[float, float]:
    """As in REP 103: the nose goes down with a positive pitch."""
    return math.atan2(up.imag, math.sqrt(1.0 - abs(up) ** 2)), math.asin(-up.real) + 0.0


def levelled(forward: float, left: float, upward: float, up: complex) -> tuple[complex, float]:
    """A body vector's horizontal part, ahead + i to the left, and its height."""
    if not up:
        return complex(forward, left), upward
    x, y = up.real, up.imag
    z, cos_pitch = math.sqrt(1.0 - x * x - y * y), math.sqrt(1.0 - x * x)
    ahead = cos_pitch * forward - x * (y * left + z * upward) / cos_pitch
    return complex(ahead, (z * left - y * upward) / cos_pitch), x * forward + y * left + z * upward


def _capped(up: complex) -> complex:
    return up if abs(up) < _MAX_UP else up * _MAX_UP / abs(up)


def _real(matrix: NDArray[np.complex128]) -> Array:
    """The same linear map, on real and imaginary parts."""
    real = np.empty((2 * len(matrix), 2 * matrix.shape[1]))
    real[::2, ::2] = real[1::2, 1::2] = matrix.real
    real[1::2, ::2], real[::2, 1::2] = matrix.imag, -matrix.imag
    return real
