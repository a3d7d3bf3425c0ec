"""How the state moves over one step, and how much less sure it becomes."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Motion
from eiae_localization.estimation.vehicle.bank import Bank
from eiae_localization.estimation.vehicle.body import Body, at_zero
from eiae_localization.estimation.vehicle.hypotheses import COMPASS_DRIFT_RAD, SLOPE_MPS2, Grades
from eiae_localization.estimation.vehicle.state import (
    ACCEL,
    COMPASS_DRIFT,
    COMPASS_OFFSET,
    DIRECTION,
    EAST,
    GNSS_ERROR,
    GYRO_BIAS,
    IDENTITY,
    NORTH,
    POSITION,
    SCALE,
    SIZE,
    SPEED,
    YAW,
    YAW_RATE,
    Form,
)

GNSS_TAU_S = 25.0
_PARKED_RATE = 0.4  # GNSS error changes this much as fast at rest, where the reflections stay
_COMPASS_DRIFT_M = 50.0  # the reach of a magnetic disturbance
_SLIP_TAU_S, _CREEP_TAU_S = 20.0, 100.0

# Random walks, as the sigma after one second, one metre or one radian.
_YAW_PER_S, _GYRO_PER_RAD, _BIAS_PER_S = 5e-4, 0.004, 3e-5
_WHEEL_YAW_PER_RAD, _WHEEL_YAW_PER_M = 0.05, 0.003
_TRACK_PER_M, _SCALE_PER_M = 0.02, 1e-4
_SPEED_PER_S, _SPEED_WITH_ACCEL_PER_S = 1.2, 0.2
_CREEP_PER_S = {SPEED: 0.06}  # the one fault of wheels that read zero
_FAULTS_PER_S = {SPEED: 0.03, SCALE: 0.003, GYRO_BIAS: 0.002, COMPASS_OFFSET: 0.03, YAW: 0.001}

# Process noise comes in three layers, and each hypothesis takes those that it believes in.
_ALL, _UNCALIBRATED, _FAULTY = range(3)
_LAYERS = np.array([Grades(1, 1, 1, 1), Grades(0, 1, 1, 1), Grades(0, 0, 0, 1)], float).T


class Step(NamedTuple):
    """A step's inputs. Those after `motion` are what the filter has made of it."""

    motion: Motion
    body: Body
    gnss_sigma_m: float  # of the correlated error
    slip_density: float  # m^2/s
    outage_s: float


class Transition:
    """One step, linearised about `x`: the new state is `moved + F (state - x)`."""

    def __init__(self, form: Form, x: list[float], step: Step) -> None:
        self.F = IDENTITY.copy()
        self.moved = x.copy()
        self.noise = np.zeros((3, SIZE, SIZE))
        self._turn_rad = 0.0
        self._x, self._step = x, step
        motion = step.motion
        self._dt_s = dt_s = motion.dt_s
        speed, rate = motion.speed_mps, motion.yaw_rate_radps
        self._has_gyro = bool(rate) and not motion.yaw_rate_from_wheels
        self._distance_m = abs(speed.integral if speed else x[SPEED] * dt_s)
        if rate and not step.body.stationary:
            self._turn_rad = rate.integral - x[GYRO_BIAS] * dt_s * self._has_gyro
        if form is Form.TRACKING:
            self._track()
            self._change_unmeasured_motion()
        else:
            self._follow(form)
        self._change_errors()

    def applied(self, bank: Bank) -> Bank:
        Q = _LAYERS.dot(self.noise.reshape(3, -1)).reshape(-1, SIZE, SIZE)
        return bank.moved(self.F, self.moved - self.F.dot(self._x), Q)

    def _track(self) -> None:
        x, F, dt_s, motion = self._x, self.F, self._dt_s, self._step.motion
        turning_s = 0.0 if self._step.body.stationary else dt_s
        unmeasured = GYRO_BIAS if self._has_gyro else YAW_RATE
        turn_slope_s = -turning_s if self._has_gyro else turning_s
        if not self._has_gyro:
            self._turn_rad += x[YAW_RATE] * turning_s
        ahead = cmath.rect(1.0, x[YAW] + 0.5 * self._turn_rad)
        wheel_m, wheel_var = 0.0, 0.0
        gain_mps = 0.0
        if motion.speed_mps:
            wheel_m, wheel_var = motion.speed_mps.integral, motion.speed_mps.integral_var
        else:
            gain_mps = x[ACCEL] * dt_s + (
                motion.accel_x_mps2.integral if motion.accel_x_mps2 else 0
            )
            F[SPEED, ACCEL] = dt_s
            _set_column(F, ACCEL, 0.5 * dt_s * dt_s * ahead)
        travel_m = (x[SCALE] * wheel_m + (x[SPEED] + 0.5 * gain_mps) * dt_s) * ahead

        self.moved[EAST] += travel_m.real
        self.moved[NORTH] += travel_m.imag
        self.moved[YAW] += self._turn_rad
        self.moved[SPEED] += gain_mps
        _set_column(F, YAW, 1j * travel_m)
        _set_column(F, SCALE, wheel_m * ahead)
        _set_column(F, SPEED, dt_s * ahead)
        _set_column(F, unmeasured, 0.5j * travel_m * turn_slope_s)
        F[YAW, unmeasured] = turn_slope_s

        # A turn's error acts from the middle of the step, and the wheels' along the track.
        turn_var = self._turn_var()
        east, north, cos, sin = -0.5 * travel_m.imag, 0.5 * travel_m.real, ahead.real, ahead.imag
        cross = turn_var * east * north + wheel_var * cos * sin
        self.noise[_ALL, :3, :3] = (
            (turn_var * east * east + wheel_var * cos * cos, cross, turn_var * east),
            (cross, turn_var * north * north + wheel_var * sin * sin, turn_var * north),
            (turn_var * east, turn_var * north, turn_var),
        )
        rough = self.noise[_UNCALIBRATED]
        rough[EAST, EAST] = rough[NORTH, NORTH] = _TRACK_PER_M**2 * self._distance_m
        rough[YAW, YAW] = self._rough_turn_var()
        rough[SCALE, SCALE] = _SCALE_PER_M**2 * self._distance_m
        for state, sigma in (_CREEP_PER_S if at_zero(motion) else _FAULTS_PER_S).items():
            self.noise[_FAULTY, state, state] = sigma * sigma * dt_s

    def _turn_var(self) -> float:
        if self._step.body.stationary:
            return 0.0
        return self._step.body.turn_var_rad2(self._step.motion) + _YAW_PER_S**2 * self._dt_s

    def _rough_turn_var(self) -> float:
        if self._has_gyro:
            return _GYRO_PER_RAD**2 * abs(self._turn_rad)
        return _WHEEL_YAW_PER_RAD**2 * abs(self._turn_rad) + _WHEEL_YAW_PER_M**2 * self._distance_m

    def _change_unmeasured_motion(self) -> None:
        dt_s, motion = self._dt_s, self._step.motion
        if motion.speed_mps and abs(self._x[SPEED]) > 1.0:  # the wheels have stopped counting
            self.noise[_ALL, SPEED, SPEED] = _SPEED_PER_S**2 * dt_s
        elif motion.speed_mps:
            self._relax(SPEED, dt_s / (_CREEP_TAU_S if at_zero(motion) else _SLIP_TAU_S), 0.0)
        elif motion.accel_x_mps2:
            self._relax(ACCEL, dt_s / 60.0, SLOPE_MPS2)
            walk_var = motion.accel_x_mps2.integral_var + _SPEED_WITH_ACCEL_PER_S**2 * dt_s
            self.noise[_ALL, SPEED, SPEED] = walk_var
            self.noise[_FAULTY, SPEED, SPEED] = _SPEED_PER_S**2 * dt_s
        else:
            self._relax(ACCEL, dt_s / 2.0, SLOPE_MPS2)
            self.noise[_ALL, SPEED, SPEED] = _SPEED_PER_S**2 * dt_s
        if not motion.yaw_rate_radps:
            self._relax(YAW_RATE, dt_s / 2.0, self._free_yaw_rate_radps())
        elif not self._has_gyro:
            self._relax(YAW_RATE, dt_s / 20.0, 0.005, _UNCALIBRATED)

    def _free_yaw_rate_radps(self) -> float:
        """What the tyres allow at speed, and the steering when slow."""
        return min(0.3, 1.5 * self._dt_s / (self._distance_m + 1e-9))

    def _follow(self, form: Form) -> None:
        """The direction states as one complex number, which the yaw rate turns."""
        dt_s, motion = self._dt_s, self._step.motion
        speed = motion.speed_mps if form is Form.SEEKING else None
        reach = cmath.rect(speed.integral if speed else dt_s, 0.5 * self._turn_rad)
        spin = cmath.rect(1.0, self._turn_rad)
        direction = complex(*self._x[YAW : SCALE + 1])
        travel_m, direction = direction * reach, direction * spin
        self.moved[EAST] += travel_m.real
        self.moved[NORTH] += travel_m.imag
        self.moved[YAW], self.moved[SCALE] = direction.real, direction.imag
        self.F[:4, 2:4] = (
            (reach.real, -reach.imag),
            (reach.imag, reach.real),
            (spin.real, -spin.imag),
            (spin.imag, spin.real),
        )
        noise = self.noise[_ALL]
        if speed:
            walk_var = self._turn_var() + self._rough_turn_var() + 1e-4 * dt_s
            if not motion.yaw_rate_radps:
                walk_var += self._free_yaw_rate_radps() ** 2 * dt_s
            track_var = speed.integral_var + _TRACK_PER_M**2 * self._distance_m
            for place, way in zip(POSITION, DIRECTION, strict=True):
                noise[place, place], noise[way, way] = track_var, walk_var
            return
        for place, way in zip(POSITION, DIRECTION, strict=True):
            noise[way, way] = walk_var = _SPEED_PER_S**2 * dt_s
            noise[place, way] = noise[way, place] = walk_var * dt_s / 2.0
            noise[place, place] = walk_var * dt_s * dt_s / 3.0

    def _change_errors(self) -> None:
        dt_s, step = self._dt_s, self._step
        moving_s = min(self._distance_m / 0.5, dt_s) if step.motion.speed_mps else dt_s
        elapsed = (_PARKED_RATE * dt_s + (1.0 - _PARKED_RATE) * moving_s) / GNSS_TAU_S
        for state in GNSS_ERROR:
            self._relax(state, elapsed, step.gnss_sigma_m)
        if step.slip_density:
            for state in POSITION:
                self.noise[_UNCALIBRATED, state, state] += step.slip_density * dt_s
        self.noise[_UNCALIBRATED, GYRO_BIAS, GYRO_BIAS] = _BIAS_PER_S**2 * dt_s
        if step.motion.heading_rad:
            # What hides the sky, a building or a tunnel, is full of steel.
            sigma_rad = COMPASS_DRIFT_RAD * math.sqrt(1.0 + min(step.outage_s / 60.0, 1.0))
            elapsed = (self._distance_m + 0.1 * dt_s) / _COMPASS_DRIFT_M
            self._relax(COMPASS_DRIFT, elapsed, sigma_rad, _UNCALIBRATED)

    def _relax(self, state: int, elapsed: float, sigma: float, layer: int = _ALL) -> None:
        """A first-order Gauss-Markov process, after `elapsed` of its time constants."""
        self.F[state, state] = kept = math.exp(-elapsed)
        self.moved[state] *= kept
        self.noise[layer, state, state] += sigma * sigma * (1.0 - kept * kept)


def _set_column(F: Array, state: int, slope: complex) -> None:
    F[EAST, state], F[NORTH, state] = slope.real, slope.imag
