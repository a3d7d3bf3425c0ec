"""The motion model: dead reckoning in the plane, with the body sensors as its inputs.

All is linear but the turn of the step from the body frame into the map.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Motion, Tuning
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.body import Body
from eiae_localization.estimation.vehicle.gnss_noise.receiver import GnssError
from eiae_localization.estimation.vehicle.parameters import Parameters

_IDENTITY = np.eye(s.SIZE)
# The noises: one for each state, and these two.
_ACCELERATION, _YAW_FAULT = s.SIZE, s.SIZE + 1
_NOISE_COLUMNS = np.eye(s.SIZE, s.SIZE + 2)
_NOISE_COLUMNS[(s.FORWARD, s.YAW, s.HEADING_OFFSET), (_ACCELERATION, _YAW_FAULT, _YAW_FAULT)] = 1.0
_NOISE_COLUMNS[
    (s.HEADING_OFFSET, s.BASELINE_OFFSET), _YAW_FAULT
] = -1.0  # so headings stay explained
_WHEELS_OUT = (np.arange(s.MODELS) == s.WHEELS_OUT).astype(int)


class Step:
    """One step of all the models, which share their inputs and the directions of their noise."""

    def __init__(
        self,
        motion: Motion,
        mean: list[float],
        body: Body,
        gnss: GnssError,
        aligned: bool,
        tuning: Tuning,
        p: Parameters,
        accel_var: float | None = None,
    ) -> None:
        """`accel_var` is the doubt about the accelerometer, once gravity has been taken out."""
        self._accel_var = accel_var
        self._motion, self._body, self._gnss, self._aligned = motion, body, gnss, aligned
        self._tuning, self._p = tuning, p
        dt_s, speed, rate = motion[:3]
        self._on_wheels = aligned and speed is not None
        # A slow robot whose wheels fail does not speed off like a car.
        most_mps2 = p.free_accel_mps2 * max(body.top_speed_mps, 0.3) if speed else math.inf
        self._free_m2ps3 = free_m2ps3 = min(p.free_accel_mps2, most_mps2) ** 2
        accel_m2ps3 = (
            body.velocity_m2ps3
            + (p.accel_noise_mps2 if accel_var is None else 2.0 * p.speed_walk_mps) ** 2
        )
        self._on_accel = aligned and motion.accel_x_mps2 is not None and accel_m2ps3 < free_m2ps3
        self._speed_m2ps3 = accel_m2ps3 if self._on_accel else free_m2ps3
        self._bias_kept = math.exp(-dt_s / p.fault_s)
        self._level_kept = 1.0 if accel_var is None else math.exp(-dt_s / p.doubt_s)
        self._lateral = motion.lateral_mps if speed else None
        self._turn = turn = _turn(motion, body.stationary, aligned)
        turn_rad = turn.measured_rad + sum(mean[state] * by for state, by in turn.terms.items())
        if not aligned:  # an error of the turn only moves the yaw's arbitrary zero
            self._turn = _Turn(turn_rad, {})
        self._turn_rad = turn_rad
        self._rate_radps = turn_rad / dt_s if aligned else 0.0
        self._direction = cmath.rect(
            1.0, mean[s.YAW] + 0.5 * turn_rad - mean[s.FIX_LATENCY] * self._rate_radps
        )
        self._distance_m = speed.integral if speed and aligned else mean[s.FORWARD] * dt_s
        self._rate_kept = math.exp(-dt_s / p.free_turn_tau_s)
        self._drift_kept = math.exp(-abs(self._distance_m) / p.heading_reach_m)
        decay = dt_s * (p.parked_share if body.stationary else 1.0) / gnss.tau_s
        self._gnss_decay = (decay, decay / p.drift_factor)

        self.turn_var_rad2 = 0.0
        if rate and not body.stationary:  # one step's scatter is often near zero by chance
            self.turn_var_rad2 = 0.5 * (rate.integral_var + body.turn_rad2ps * dt_s)
        slip_m = mean[s.SLIP_ARM] * turn_rad if aligned else 0.0
        slip_m += self._lateral.integral if self._lateral else 0.0
        self.wheel_travel_m = complex(speed.integral, slip_m) * self._direction if speed else 0j
        if self._lateral and aligned:
            self._distance_m = math.hypot(self._distance_m, self._lateral.integral)
        self._travel_m = self._direction * (mean[s.FORWARD] * dt_s)
        if speed and aligned:
            self._travel_m = (
                self.wheel_travel_m if self._lateral else self._direction * speed.integral
            )

    def transition(self, x: Array) -> tuple[Array, Array]:
        """Each model's next state, and its Jacobian."""
        F, inputs = self._in_body_frame()
        moved = (F @ x[:, :, None])[:, :, 0] + inputs

        # The step lies along the yaw at its middle, on the fixes' clock.
        angle = 0.5 * (_IDENTITY[s.YAW] + F[0, s.YAW])
        angle[s.FIX_LATENCY] = -self._rate_radps
        chord = math.sin(half) / half if (half := 0.5 * self._turn_rad) else 1.0
        rotation = chord * np.exp(1j * (x @ angle + 0.5 * self._turn.measured_rad))
        step_m = rotation * (moved[:, s.EAST] + 1j * moved[:, s.NORTH])
        rows = rotation[:, None] * (F[:, s.EAST] + 1j * F[:, s.NORTH])
        rows += step_m[:, None] * (1j * angle)
        F[:, s.EAST], F[:, s.NORTH] = rows.real, rows.imag
        F[:, s.EAST, s.EAST] = F[:, s.NORTH, s.NORTH] = 1.0
        moved[:, s.POSITION] = x[:, s.POSITION] + step_m.view(float).reshape(-1, 2)
        return moved, F

    def _in_body_frame(self) -> tuple[Array, Array]:
        """A linear model, whose two position rows give the step forward and to the left."""
        (dt_s, speed, _, _, accel, *_), turn, p = self._motion, self._turn, self._p
        F, inputs = np.empty((2, s.SIZE, s.SIZE)), np.zeros((2, s.SIZE))
        free, wheels = F[1], F[0]
        free[:] = _IDENTITY
        free[s.EAST, s.EAST] = free[s.NORTH, s.NORTH] = 0.0
        free[s.YAW_RATE, s.YAW_RATE] = self._rate_kept
        free[s.ACCEL_BIAS, s.ACCEL_BIAS] = self._level_kept
        free[s.HEADING_DRIFT, s.HEADING_DRIFT] = self._drift_kept
        free[s.GNSS_EAST, s.GNSS_EAST] = free[s.GNSS_NORTH, s.GNSS_NORTH] = math.exp(
            -self._gnss_decay[0]
        )
        for state, by in turn.terms.items():
            free[s.YAW, state] = by
        inputs[0, s.YAW] = inputs[1, s.YAW] = turn.measured_rad
        if self._aligned:
            free[s.NORTH, s.SLIP_ARM] = self._turn_rad
            free[s.LEFT, s.LEFT] = 0.0
        wheels[:] = free

        if self._body.slides or not self._aligned:
            free[s.NORTH, s.LEFT], free[s.LEFT, s.LEFT] = dt_s, 1.0
        free[s.EAST, s.FORWARD] = dt_s
        if accel and self._on_accel:
            free[s.FORWARD, s.ACCEL_BIAS], free[s.EAST, s.ACCEL_BIAS] = -dt_s, -0.5 * dt_s * dt_s
            inputs[1, s.FORWARD], inputs[1, s.EAST] = accel.integral, 0.5 * dt_s * accel.integral
        if speed and self._on_wheels:
            wheels[s.EAST, s.SPEED_SCALE] = inputs[0, s.EAST] = speed.integral
            wheels[s.FORWARD, s.SPEED_SCALE] = inputs[0, s.FORWARD] = speed.value
            wheels[s.FORWARD, s.FORWARD] = 0.0
            # To first order, a speed that is late by t misses t times its own change.
            change_mps = self._body.accel_mps2 * dt_s
            wheels[s.EAST, s.WHEEL_LAG], wheels[s.EAST, s.FIX_LATENCY] = change_mps, -change_mps
            if (lateral := self._lateral) and self._body.lateral:
                wheels[s.NORTH, s.SPEED_SCALE] = inputs[0, s.NORTH] = lateral.integral
                wheels[s.LEFT, s.SPEED_SCALE] = inputs[0, s.LEFT] = lateral.value
                aside_mps = self._body.lateral.accel_mps2 * dt_s
                wheels[s.NORTH, s.WHEEL_LAG], wheels[s.NORTH, s.FIX_LATENCY] = aside_mps, -aside_mps
            if accel:  # the bias is what it has lately read beyond the wheels' acceleration
                most = p.significance * p.accel_bias_mps2
                beyond = min(max(accel.mean - self._body.accel_mps2, -most), most)
                wheels[s.ACCEL_BIAS, s.ACCEL_BIAS] = self._bias_kept
                inputs[0, s.ACCEL_BIAS] = (1.0 - self._bias_kept) * beyond
        else:
            wheels[:], inputs[0] = free, inputs[1]

        F = F.take(_WHEELS_OUT, 0)
        F[s.FIX_DRIFT, s.GNSS_EAST, s.GNSS_EAST] = F[s.FIX_DRIFT, s.GNSS_NORTH, s.GNSS_NORTH] = (
            math.exp(-self._gnss_decay[1])
        )
        return F, inputs.take(_WHEELS_OUT, 0)

    def noise(self) -> Array:
        """Each model's process noise, G diag(q) G'."""
        along, half_s = self._direction, 0.5 * self._motion.dt_s
        across, swing_m = 1j * along, 0.5j * self._travel_m
        G = _NOISE_COLUMNS.copy()
        for noise, moves_m in (
            (s.EAST, along),
            (s.NORTH, across),
            (s.LEFT, across * half_s),
            (s.YAW, swing_m),
            (_ACCELERATION, along * half_s),
            (_YAW_FAULT, swing_m),
        ):
            G[s.EAST, noise], G[s.NORTH, noise] = moves_m.real, moves_m.imag
        G[s.GNSS_ERROR, s.GNSS_ERROR] = self._gnss.shape_root
        return np.asarray((G * self._variances()[:, None]) @ G.T)

    def _variances(self) -> Array:
        (dt_s, speed, rate, *_), body, p, tuning = self._motion, self._body, self._p, self._tuning
        q = [0.0] * (s.SIZE + 2)
        slip_m2 = (p.slip_share * tuning.speed_scale_sigma) ** 2 * abs(self._distance_m)
        q[s.EAST] = q[s.NORTH] = slip_m2 + (p.least_sigma_m * 0.2) ** 2 * dt_s
        free_radps = p.wheel_turn_radps if rate else p.free_turn_radps
        q[s.YAW_RATE] = free_radps**2 * (1.0 - self._rate_kept**2)
        q[s.SPEED_SCALE] = tuning.speed_scale_sigma**2 * dt_s / p.calibration_s
        q[s.GYRO_BIAS] = tuning.gyro_bias_sigma**2 * dt_s / p.calibration_s
        q[s.ACCEL_BIAS] = p.accel_bias_mps2**2 * dt_s / p.memory_s
        if self._accel_var is not None:
            q[s.ACCEL_BIAS] = self._accel_var * (1.0 - self._level_kept**2)
        q[s.HEADING_DRIFT] = tuning.heading_offset_sigma**2 * (1.0 - self._drift_kept**2)
        q[s.GNSS_EAST] = q[s.GNSS_NORTH] = -self._gnss.var_m2 * math.expm1(-2 * self._gnss_decay[0])
        if self._aligned:
            q[s.YAW] = self.turn_var_rad2
            if s.YAW_RATE in self._turn.terms:
                q[s.YAW] += q[s.YAW_RATE] * dt_s * dt_s / 3.0
        else:
            q[s.LEFT] = p.free_accel_mps2**2 * dt_s * (1.0 if rate else 3.0)
            q[s.NORTH] += q[s.LEFT] * dt_s * dt_s / 12.0
        free_mps_2 = dt_s * self._speed_m2ps3
        free_m2 = q[s.EAST] + free_mps_2 * dt_s * dt_s / 12.0
        sliding_mps_2 = dt_s * self._free_m2ps3 if body.slides and self._aligned else q[s.LEFT]
        if speed and self._on_wheels:
            if self._lateral:
                q[s.NORTH] += self._lateral.integral_var
            q[s.EAST] += 0.5 * (speed.integral_var + body.distance_m2ps * dt_s)
            q[s.FORWARD] = speed.sigma**2
        else:
            q[s.EAST], q[_ACCELERATION], q[s.LEFT] = free_m2, free_mps_2, sliding_mps_2

        by_model = np.empty((s.MODELS, len(q)))
        by_model[:] = q
        out = by_model[s.WHEELS_OUT]
        out[s.EAST], out[s.FORWARD], out[_ACCELERATION] = free_m2, 0.0, free_mps_2
        out[s.LEFT] = sliding_mps_2
        drift_m2 = self._gnss.var_m2 * p.drift_factor**2
        by_model[s.FIX_DRIFT, s.GNSS_ERROR] = -drift_m2 * math.expm1(-2 * self._gnss_decay[1])
        by_model[s.GYRO_STEP, s.GYRO_BIAS] += p.gyro_step_radps**2 * dt_s
        by_model[s.HEADING_DISTURBED, s.HEADING_DRIFT] += (
            0.5 * tuning.heading_offset_sigma**2 * dt_s
        )
        by_model[s.YAW_LOST, _YAW_FAULT] = p.lost_yaw_rad**2 * dt_s * self._aligned
        return by_model


def with_rivals(
    x: Array, moved: Array, F: Array, Q: Array, errors: list[GnssError], dt_s: float
) -> tuple[Array, Array, Array]:
    """Extend a step over the states of further sources. `x` is the whole state before it."""
    size = x.shape[1]
    kept, variances = np.ones(size), np.zeros(size)
    for first, error in zip(range(s.SIZE, size, len(s.SOURCE_STATES)), errors, strict=True):
        kept[first : first + 2] = math.exp(-dt_s / error.tau_s)
        variances[first : first + 2] = -error.var_m2 * math.expm1(-2.0 * dt_s / error.tau_s)
    x, (whole_F, whole_Q) = x * kept, np.empty((2, s.MODELS, size, size))
    whole_F[:], whole_Q[:] = np.diag(kept), np.diag(variances)
    x[:, : s.SIZE], whole_F[:, : s.SIZE, : s.SIZE], whole_Q[:, : s.SIZE, : s.SIZE] = moved, F, Q
    return x, whole_F, whole_Q


class _Turn(NamedTuple):
    """A step's turn: what was measured, plus so much of each of these states."""

    measured_rad: float
    terms: dict[int, float]


def _turn(motion: Motion, stationary: bool, aligned: bool) -> _Turn:
    dt_s, rate = motion.dt_s, motion.yaw_rate_radps
    if stationary:
        return _Turn(0.0, {})
    if rate is None:
        return _Turn(0.0, {s.YAW_RATE: dt_s} if aligned else {})
    if motion.yaw_rate_from_wheels:
        return _Turn(rate.integral, {s.TURN_SCALE: rate.integral, s.YAW_RATE: dt_s})
    return _Turn(rate.integral, {s.GYRO_BIAS: -dt_s})
