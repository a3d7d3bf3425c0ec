"""What the paper's five filters share. They differ only in how they weigh a fix."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.error_model import ErrorModel, protection_level_m
from eiae_localization.estimation.innovations import InnovationWindow
from eiae_localization.estimation.interface import (
    KNOWN_YAW_VAR,
    NOTHING_LEARNT,
    Array,
    FixUse,
    Learnt,
    Mode,
    Motion,
    Pose,
    PositionFix,
    Reading,
    Solution,
    Tuning,
    wrap_rad,
)
from eiae_localization.estimation.odometer import Odometer
from eiae_localization.estimation.published import six_state
from eiae_localization.estimation.published.six_state import (
    EAST,
    NORTH,
    TINY_VAR,
    V_EAST,
    V_NORTH,
    Observed,
    bounded,
    variance,
)
from eiae_localization.estimation.switch import Reason, fix_interval_s, fix_overdue

DIVERGED_SIGMA_M = 1e4  # A filter whose position sigma exceeds this has diverged.
_DIVERGED_STATE_SUM = 1e12  # So has one whose states add up to more than this, or to NaN.
_MAX_START_SIGMA_M = 0.1 * DIVERGED_SIGMA_M  # A filter must not count as diverged from its start.
_UNKNOWN_YAW_VAR_RAD2 = math.pi**2 / 3.0  # The variance of a uniform angle.
_UNKNOWN_YAW_RATE_SIGMA_RADPS = 1.0  # It is reported while no sensor gives the yaw rate.


class Pair(NamedTuple):
    """One quantity on each axis of the map."""

    east: float
    north: float

    @staticmethod
    def both(value: float) -> "Pair":
        return Pair(value, value)


class SixStateFilter(ABC):
    """Algorithm 1 on the six-state model. A filter that diverges starts again at the next fix."""

    _error: ErrorModel
    _fix_var: Pair  # R, in m^2
    _fix_age_s: float

    def __init__(self, tuning: Tuning, learnt: Learnt = NOTHING_LEARNT) -> None:
        """The six states hold no calibration, so `learnt` is not used."""
        self._tuning = tuning
        self._started = False
        self._restarts = 0
        self._x: Array = np.zeros(6)
        self._P: Array = np.eye(6)
        self._yaw_rad = 0.0
        self._track_rad = 0.0  # The heading as predicted before its latest sample.
        self._motion, self._odometer = Motion(0.0), Odometer()
        self._fix_interval_s = 1.0
        self._stated_var = variance(tuning.gnss_sigma)
        self._forget_fixes()

    @abstractmethod
    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        """Add the innovation to the window, and set `_reason` and `_fix_var`.

        Return the innovation to fuse, or None to leave the fix out.
        """

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        self._advance_yaw(motion)
        self._odometer = self._odometer.stepped(
            _integral(motion.speed_mps), _integral(motion.yaw_rate_radps)
        )
        if fix is not None:
            fix = self._at_base(fix)
        if not self._started:
            if fix is None:
                return FixUse.NONE
            self._start(fix)
            return FixUse.FUSED

        dt_s = bounded(motion.dt_s)
        self._fix_age_s += dt_s
        self._error = self._error.drifted(dt_s, self._velocity_var())
        x, P = kalman.predict(self._x, self._P, *self._process(dt_s))
        observed = self._kinematics()
        if fix is None:
            self._step_without_fix(x, P, observed)
            return FixUse.NONE
        return self._use_fix(x, P, observed, fix)

    def place(self, pose: Pose) -> None:
        self._x, self._P = six_state.initial_state(pose)
        self._started = True
        self._forget_fixes()

    def widen(self, sigma_m: float, yaw_sigma_rad: float = 0.0) -> None:
        var = variance(sigma_m)
        velocity_var = (math.hypot(self._x[V_EAST], self._x[V_NORTH]) * yaw_sigma_rad) ** 2
        self._P = self._P + np.diag([var, var, velocity_var, velocity_var, 0.0, 0.0])
        sigma_akf_m, sigma_dr_m, duration_s = self._error
        extra_m = math.sqrt(2.0 * var)
        self._error = ErrorModel(
            math.hypot(sigma_akf_m, extra_m), math.hypot(sigma_dr_m, extra_m), duration_s
        )

    def solution(self) -> Solution:
        east_m, north_m, v_east, v_north, _, _ = self._x.tolist()
        P = self._P
        ee_m2, en_m2, nn_m2 = P.item(EAST, EAST), P.item(EAST, NORTH), P.item(NORTH, NORTH)
        velocity_var = max(P.item(V_EAST, V_EAST), P.item(V_NORTH, V_NORTH))
        heading, yaw_rate = self._motion.heading_rad, self._motion.yaw_rate_radps
        if heading:
            yaw_rad, yaw_var = self._yaw_rad, variance(heading.sigma)
        else:
            # The course stands in for the heading: sigma_yaw = sigma_v / |v|
            yaw_rad = math.atan2(v_north, v_east)
            yaw_var = velocity_var / (v_east * v_east + v_north * v_north + TINY_VAR)
        dead_reckoning = self._reason.mode is Mode.DR
        error_m = max(self._expected_error_m(dead_reckoning), math.sqrt(ee_m2 + nn_m2))
        axis_m2 = 0.5 * error_m**2
        fix_var = max(0.5 * (self._fix_var.east + self._fix_var.north), 0.0)
        return Solution(
            east_m,
            north_m,
            ee_m2,
            en_m2,
            nn_m2,
            yaw_rad=yaw_rad,
            yaw_var_rad2=min(yaw_var, _UNKNOWN_YAW_VAR_RAD2),
            heading_known=heading is not None or yaw_var < KNOWN_YAW_VAR,
            speed_mps=v_east * math.cos(yaw_rad) + v_north * math.sin(yaw_rad),
            speed_var=velocity_var,
            yaw_rate_radps=bounded(yaw_rate.value) if yaw_rate else 0.0,
            yaw_rate_var=variance(yaw_rate.sigma) if yaw_rate else _UNKNOWN_YAW_RATE_SIGMA_RADPS**2,
            mode=self._reason.mode,
            mode_reason=self._reason.label,
            error_estimate_m=error_m,
            protection_level_m=max(
                protection_level_m(ee_m2, en_m2, nn_m2), protection_level_m(axis_m2, 0.0, axis_m2)
            ),
            rho=self._window.rho,
            rho_threshold=self._window.rho_threshold,
            sigma_akf_m=self._error.sigma_akf_m,
            sigma_dr_m=self._error.sigma_dr_m,
            alpha_m=self._alpha_m(),
            dr_duration_s=self._error.dr_duration_s if dead_reckoning else 0.0,
            gnss_sigma_m=math.sqrt(fix_var),
            restarts=self._restarts,
            odometer_x_m=self._odometer.x_m,
            odometer_y_m=self._odometer.y_m,
            odometer_yaw_rad=self._odometer.yaw_rad,
        )

    def learnt(self) -> Learnt:
        return NOTHING_LEARNT

    def _position_var_m2(self) -> Pair:
        return Pair(self._P.item(EAST, EAST), self._P.item(NORTH, NORTH))

    def _process(self, dt_s: float) -> tuple[Array, Array]:
        # The step is rounded to a microsecond, so that steps between large stamps hit the cache.
        return six_state.process(round(dt_s, 6), self._tuning.jerk_variance)

    def _expected_error_m(self, dead_reckoning: bool) -> float:
        """The RMS error by the filter's own error model, if it has one beside its covariance."""
        return 0.0

    def _alpha_m(self) -> float:
        # Eq. 15: the root of the norm of the covariance in Eq. 19
        window = self._window
        return math.sqrt(max(window.east.yule_walker_variance, window.north.yule_walker_variance))

    def _forget_fixes(self) -> None:
        self._window = InnovationWindow(self._tuning.window)
        self._reason = Reason.FILLING
        self._error = ErrorModel.after_fix(*self._position_var_m2())
        self._fix_var = Pair.both(self._stated_var)
        self._fix_age_s = 0.0

    def _advance_yaw(self, motion: Motion) -> None:
        heading, yaw_rate = motion.heading_rad, motion.yaw_rate_radps
        if heading and not self._motion.heading_rad:
            self._track_rad = wrap_rad(heading.value)
        else:
            self._track_rad = wrap_rad(self._yaw_rad + _integral(yaw_rate))
        self._yaw_rad = wrap_rad(heading.value) if heading and heading.samples else self._track_rad
        self._motion = motion

    def _kinematics(self) -> Observed:
        return six_state.kinematics(self._motion, self._yaw_rad, self._track_rad)

    def _at_base(self, fix: PositionFix) -> PositionFix:
        self._stated_var = variance(fix.effective_sigma_m(self._tuning.gnss_sigma))
        east_m, north_m = fix.east_m, fix.north_m
        if self._motion.heading_rad and any(fix.antenna_m):
            # p_base = p_antenna - R(yaw) lever arm
            forward_m, left_m = map(bounded, fix.antenna_m)
            cos, sin = math.cos(self._yaw_rad), math.sin(self._yaw_rad)
            east_m -= forward_m * cos - left_m * sin
            north_m -= forward_m * sin + left_m * cos
        return PositionFix(bounded(east_m), bounded(north_m))

    def _start(self, fix: PositionFix) -> None:
        sigma_m = min(math.sqrt(self._stated_var), _MAX_START_SIGMA_M)
        self.place(Pose(fix.east_m, fix.north_m, self._yaw_rad, sigma_m, math.pi))
        self._update_if_sound(self._x, self._P, self._kinematics())

    def _speed_and_heading(self) -> tuple[Reading, Reading] | None:
        speed, heading = self._motion.speed_mps, self._motion.heading_rad
        return (speed, heading) if speed and heading else None

    def _velocity_var(self) -> float:
        """The sum in Eq. 23, or the state's own where no sensor gives the velocity."""
        if sensors := self._speed_and_heading():
            speed, heading = sensors
            # sigma_v^2 = sigma_speed^2 + speed^2 sigma_yaw^2
            return variance(speed.sigma) + bounded(speed.value) ** 2 * variance(heading.sigma)
        return float(self._P.item(V_EAST, V_EAST) + self._P.item(V_NORTH, V_NORTH))

    def _step_without_fix(self, x: Array, P: Array, observed: Observed) -> None:
        # With no fix to start again from, a state that has run away is held.
        self._update_if_sound(x, P, observed)
        if fix_overdue(self._fix_age_s, self._fix_interval_s):
            self._reason = Reason.NO_FIX

    def _use_fix(self, x: Array, P: Array, observed: Observed, fix: PositionFix) -> FixUse:
        if self._fix_age_s > 0.0:
            self._fix_interval_s = fix_interval_s(self._fix_interval_s, self._fix_age_s)
        self._fix_age_s = 0.0
        east_m, north_m = x.item(EAST), x.item(NORTH)
        prior_var = Pair(P.item(EAST, EAST), P.item(NORTH, NORTH))
        # Eq. 11: v = z - H x
        weighed_m = self._weigh(Pair(fix.east_m - east_m, fix.north_m - north_m), prior_var)
        if weighed_m:
            position_m = (east_m + weighed_m.east, north_m + weighed_m.north)
            observed = Observed(six_state.POSITION, position_m, self._fix_var).joined(observed)
        if max(prior_var) > DIVERGED_SIGMA_M**2 or not self._update_if_sound(x, P, observed):
            self._restarts += 1
            self._start(fix)
        elif weighed_m:
            # The paper resets the drift only on white innovations; here any fused fix does.
            self._error = ErrorModel.after_fix(*self._position_var_m2())
        else:
            return FixUse.WITHHELD
        return FixUse.FUSED

    def _update_if_sound(self, x: Array, P: Array, observed: Observed) -> bool:
        """Update, and keep the result unless it has diverged."""
        if observed.rows:
            if min(observed.variances) <= 0.0:
                return False  # A variance that is not positive would leave P indefinite.
            try:
                x, P = self._update(x, P, observed)
            except np.linalg.LinAlgError:
                return False
        variances = P.diagonal().tolist()
        sound = (
            min(variances) > 0.0
            and sum(variances) < 2.0 * DIVERGED_SIGMA_M**2
            and P.item(EAST, NORTH) ** 2 < variances[EAST] * variances[NORTH]
            and abs(sum(x.tolist())) < _DIVERGED_STATE_SUM
        )
        if sound:
            self._x, self._P = x, P
        return sound

    def _update(self, x: Array, P: Array, observed: Observed) -> tuple[Array, Array]:
        H = six_state.observation(observed.rows)
        innovation = np.subtract(observed.values, H @ x)
        x, P, K = kalman.update(x, P, innovation, H, observed.covariance())
        self._after_update(observed.rows, innovation, K)
        return x, P

    def _after_update(self, rows: tuple[int, ...], innovation: Array, K: Array) -> None:  # noqa: B027
        """A filter that adapts by its gain overrides this."""


def _integral(reading: Reading | None) -> float:
    return bounded(reading.integral) if reading else 0.0
