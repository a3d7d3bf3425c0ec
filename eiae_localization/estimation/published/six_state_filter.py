"""What the paper's five filters share. They differ only in how they weigh a fix."""

import math
from abc import ABC, abstractmethod

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.error_model import ErrorModel, protection_level_m
from eiae_localization.estimation.innovations import InnovationWindow
from eiae_localization.estimation.interface import (
    KNOWN_YAW_VAR,
    Array,
    FixUse,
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
from eiae_localization.estimation.published.six_state import Observed, bounded, variance
from eiae_localization.estimation.switch import Reason, fix_interval_s, fix_overdue

Pair = tuple[float, float]  # east, north

DIVERGED_SIGMA_M = 1e4
_UNKNOWN_YAW_VAR = math.pi**2 / 3.0
_UNKNOWN_YAW_RATE_VAR = 1.0


class SixStateFilter(ABC):
    """Algorithm 1 on the six-state model. A filter that diverges starts again at the next fix."""

    _error: ErrorModel
    _fix_age_s: float

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._started = False
        self._restarts = 0
        self._x: Array = np.zeros(6)
        self._P: Array = np.eye(6)
        self._yaw_rad = 0.0
        self._track_rad = 0.0  # the heading as foreseen before its latest sample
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
        self._turn(motion)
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
        self._error = self._error.drifted(dt_s, self._drift_var())
        x, P = kalman.predict(self._x, self._P, *self._process(dt_s))
        observed = self._kinematics()
        if fix is None:
            self._coast(x, P, observed)
            return FixUse.NONE
        return self._use_fix(x, P, observed, fix)

    def place(self, pose: Pose) -> None:
        self._x, self._P = six_state.initial_state(pose)
        self._started = True
        self._forget_fixes()

    def widen(self, sigma_m: float, yaw_sigma_rad: float = 0.0) -> None:
        var = variance(sigma_m)
        velocity_var = (math.hypot(*self._x[2:4]) * yaw_sigma_rad) ** 2
        self._P = self._P + np.diag([var, var, velocity_var, velocity_var, 0.0, 0.0])
        sigma_akf_m, sigma_dr_m, duration_s = self._error
        extra_m = math.sqrt(2.0 * var)
        self._error = ErrorModel(
            math.hypot(sigma_akf_m, extra_m), math.hypot(sigma_dr_m, extra_m), duration_s
        )

    def solution(self) -> Solution:
        east_m, north_m, v_east, v_north, _, _ = self._x.tolist()
        P = self._P
        cov_m2 = P.item(0, 0), P.item(0, 1), P.item(1, 1)
        velocity_var = max(P.item(2, 2), P.item(3, 3))
        heading, yaw_rate = self._motion.heading_rad, self._motion.yaw_rate_radps
        if heading:
            yaw_rad, yaw_var = self._yaw_rad, variance(heading.sigma)
        else:
            yaw_rad = math.atan2(v_north, v_east)
            yaw_var = velocity_var / (v_east * v_east + v_north * v_north + 1e-12)
        dead_reckoning = self._reason.mode is Mode.DR
        error_m = max(self._expected_error_m(dead_reckoning), math.sqrt(cov_m2[0] + cov_m2[2]))
        axis_m2 = 0.5 * error_m**2
        fix_var = max(0.5 * (self._fix_var[0] + self._fix_var[1]), 0.0)
        return Solution(
            east_m,
            north_m,
            *cov_m2,
            yaw_rad=yaw_rad,
            yaw_var_rad2=min(yaw_var, _UNKNOWN_YAW_VAR),
            heading_known=heading is not None or yaw_var < KNOWN_YAW_VAR,
            speed_mps=v_east * math.cos(yaw_rad) + v_north * math.sin(yaw_rad),
            speed_var=velocity_var,
            yaw_rate_radps=bounded(yaw_rate.value) if yaw_rate else 0.0,
            yaw_rate_var=variance(yaw_rate.sigma) if yaw_rate else _UNKNOWN_YAW_RATE_VAR,
            mode=self._reason.mode,
            mode_reason=self._reason.label,
            error_estimate_m=error_m,
            protection_level_m=max(
                protection_level_m(*cov_m2), protection_level_m(axis_m2, 0.0, axis_m2)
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

    def _process(self, dt_s: float) -> tuple[Array, Array]:
        # To the microsecond, so that the steps between large stamps hit the cache.
        return six_state.process(round(dt_s, 6), self._tuning.jerk_variance)

    def _expected_error_m(self, dead_reckoning: bool) -> float:
        """What the filter expects beyond its covariance."""
        return 0.0

    def _alpha_m(self) -> float:
        # Eq. 15: the root of the norm of the covariance in Eq. 19
        window = self._window
        return math.sqrt(max(window.east.yule_walker_variance, window.north.yule_walker_variance))

    def _forget_fixes(self) -> None:
        self._window = InnovationWindow(self._tuning.window)
        self._reason = Reason.FILLING
        self._error = ErrorModel.after_fix(self._P.item(0, 0), self._P.item(1, 1))
        self._fix_var = (self._stated_var, self._stated_var)
        self._fix_age_s = 0.0

    def _turn(self, motion: Motion) -> None:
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
        self._stated_var = variance(fix.sigma_m or fix.assumed_sigma_m or self._tuning.gnss_sigma)
        east_m, north_m = fix.east_m, fix.north_m
        if self._motion.heading_rad and any(fix.antenna_m):
            forward_m, left_m = map(bounded, fix.antenna_m)
            cos, sin = math.cos(self._yaw_rad), math.sin(self._yaw_rad)
            east_m -= forward_m * cos - left_m * sin
            north_m -= forward_m * sin + left_m * cos
        return PositionFix(bounded(east_m), bounded(north_m))

    def _start(self, fix: PositionFix) -> None:
        sigma_m = min(math.sqrt(self._stated_var), 0.1 * DIVERGED_SIGMA_M)
        self.place(Pose(fix.east_m, fix.north_m, self._yaw_rad, sigma_m, math.pi))
        self._accept(self._x, self._P, self._kinematics())

    def _velocity_sensors(self) -> tuple[Reading, Reading] | None:
        speed, heading = self._motion.speed_mps, self._motion.heading_rad
        return (speed, heading) if speed and heading else None

    def _drift_var(self) -> float:
        """The sum in Eq. 23, or the state's own where no sensor gives the velocity."""
        if sensors := self._velocity_sensors():
            speed, heading = sensors
            return variance(speed.sigma) + bounded(speed.value) ** 2 * variance(heading.sigma)
        return float(self._P.item(2, 2) + self._P.item(3, 3))

    def _coast(self, x: Array, P: Array, observed: Observed) -> None:
        # With no fix to start again from, a state that has run away is held.
        self._accept(x, P, observed)
        if fix_overdue(self._fix_age_s, self._fix_interval_s):
            self._reason = Reason.NO_FIX

    def _use_fix(self, x: Array, P: Array, observed: Observed, fix: PositionFix) -> FixUse:
        if self._fix_age_s > 0.0:
            self._fix_interval_s = fix_interval_s(self._fix_interval_s, self._fix_age_s)
        self._fix_age_s = 0.0
        east_m, north_m = x.item(0), x.item(1)
        prior_var = (P.item(0, 0), P.item(1, 1))
        # Eq. 11
        weighed_m = self._weigh((fix.east_m - east_m, fix.north_m - north_m), prior_var)
        if weighed_m:
            position_m = (east_m + weighed_m[0], north_m + weighed_m[1])
            observed = Observed(six_state.POSITION, position_m, self._fix_var).joined(observed)
        if max(prior_var) > DIVERGED_SIGMA_M**2 or not self._accept(x, P, observed):
            self._restarts += 1
            self._start(fix)
        elif weighed_m:  # the paper resets the drift only on white innovations
            self._error = ErrorModel.after_fix(self._P.item(0, 0), self._P.item(1, 1))
        else:
            return FixUse.WITHHELD
        return FixUse.FUSED

    def _accept(self, x: Array, P: Array, observed: Observed) -> bool:
        """Update, and keep the result unless it has diverged."""
        if observed.rows:
            if min(observed.variances) <= 0.0:
                return False  # a variance that is not positive leaves P indefinite
            try:
                x, P = self._update(x, P, observed)
            except np.linalg.LinAlgError:
                return False
        variances = P.diagonal().tolist()
        sound = (
            min(variances) > 0.0
            and sum(variances) < 2.0 * DIVERGED_SIGMA_M**2
            and P.item(0, 1) ** 2 < variances[0] * variances[1]
            and abs(sum(x.tolist())) < 1e12
        )
        if sound:
            self._x, self._P = x, P
        return sound

    def _update(self, x: Array, P: Array, observed: Observed) -> tuple[Array, Array]:
        H = six_state.observation(observed.rows)
        innovation = np.subtract(observed.values, H @ x)
        x, P, K = kalman.update(x, P, innovation, H, observed.covariance())
        self._updated(observed.rows, innovation, K)
        return x, P

    def _updated(self, rows: tuple[int, ...], innovation: Array, K: Array) -> None:  # noqa: B027
        """For a filter that learns from its gain."""


def _integral(reading: Reading | None) -> float:
    return bounded(reading.integral) if reading else 0.0
