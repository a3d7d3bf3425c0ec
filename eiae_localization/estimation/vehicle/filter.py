"""The filter itself: what becomes of each fix."""

import math
from typing import TypeVar

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.interface import (
    Array,
    FixUse,
    Mode,
    Motion,
    Pose,
    PositionFix,
    Solution,
    Tuning,
)
from eiae_localization.estimation.switch import Reason, decide, fix_overdue
from eiae_localization.estimation.vehicle import hypotheses, integrity
from eiae_localization.estimation.vehicle.bank import Forecast
from eiae_localization.estimation.vehicle.dispute import Dispute
from eiae_localization.estimation.vehicle.fix_noise import FixNoise
from eiae_localization.estimation.vehicle.gate import (
    DOUBT_GATE,
    SPIKE_GATE,
    Innovation,
    least_jump_m,
)
from eiae_localization.estimation.vehicle.readout import Readout
from eiae_localization.estimation.vehicle.reckoner import Reckoner
from eiae_localization.estimation.vehicle.state import (
    GNSS_EAST,
    GNSS_ERROR,
    GNSS_NORTH,
    GYRO_BIAS,
    IDENTITY,
    LATENCY,
    POSITION,
    Covariance,
    Form,
)
from eiae_localization.estimation.vehicle.watch import Watch

_MAX_WITHHELD_S, _MIN_ALPHA_M = 10.0, 1.0
_PRECISE_POSE_M, _PRECISE_MEMORY_S = 0.3, 60.0
_KNOWN_YAW_VAR = 0.35**2
_HELD_IN_DR = 1.0 - IDENTITY[list(GNSS_ERROR)].sum(axis=0)
# Moves the position and the GNSS error against each other, which leaves the fix as it is.
_TRADE = IDENTITY[list(POSITION)] - IDENTITY[list(GNSS_ERROR)]
_TRADE_COV = _TRADE.T @ _TRADE

_Part = TypeVar("_Part")


def _twin(part: _Part) -> _Part:
    """A shallow copy, at a fifth of the cost of `copy.copy`."""
    twin = object.__new__(type(part))
    twin.__dict__.update(part.__dict__)
    return twin


class VehicleFilter:
    _reckoner: Reckoner
    _noise: FixNoise
    _antenna_m: complex

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._started = False
        self._motion = Motion(0.0)
        self._dispute, self._watch = Dispute(), Watch()
        self._reason = Reason.FILLING
        self._sigma_akf_m = 0.0  # on entering DR
        self._clock_s = self._fix_s = self._fused_s = self._refused_s = 0.0
        self._precise_s = -math.inf  # when the position last came from a better source
        self._restarts = 0

    def __copy__(self) -> "VehicleFilter":
        twin = _twin(self)
        if self._started:
            twin._reckoner = _twin(self._reckoner)
        return twin

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        self._motion = motion
        self._clock_s += motion.dt_s
        gap_s = self._clock_s - self._fix_s
        if self._started:
            travel_m = self._reckoner.advance(
                motion, self._noise.correlated_m, self._noise.slip_density, gap_s
            )
            self._watch = self._watch.moved(travel_m, motion.dt_s)
        if fix is None:
            if self._started and fix_overdue(gap_s, self._noise.interval_s):
                self._enter(Reason.NO_FIX)
            return FixUse.NONE

        self._fix_s = self._clock_s
        fix_m, self._antenna_m = complex(fix.east_m, fix.north_m), complex(*fix.antenna_m)
        if not self._started:
            self._start(fix.sigma_m)
            return self._anchor(fix_m)
        if self._noise.is_other_kind(fix.sigma_m):
            self._precise_s = self._clock_s if self._noise.precise else -math.inf
            self._noise = self._new_noise(fix.sigma_m)
            self._renew_gnss_error()
        before, self._noise = self._noise, _twin(self._noise)
        self._noise.note_claim(fix.sigma_m, gap_s, self._reckoner.body.position_density)
        use = self._weigh(fix_m, gap_s)
        self._reconsider(before, fix_m)
        return use

    def place(self, pose: Pose) -> None:
        if not self._started:
            self._start(None)
        self._reckoner.place(pose)
        self._precise_s = self._clock_s if pose.sigma_m < _PRECISE_POSE_M else -math.inf
        self._dispute, self._watch = Dispute(), Watch()

    def widen(self, sigma_m: float) -> None:
        self._reckoner.bank = self._reckoner.bank.widened(POSITION, sigma_m**2)
        self._watch = Watch()

    def solution(self) -> Solution:
        noise, readout = self._noise, Readout(self._reckoner)
        position_m, covariance_m2 = self._claim(readout)
        yaw_rad, yaw_var = readout.yaw()
        # Eq. 22 to 24. The covariance knows the sensors' biases, so it stands in for Eq. 23's sum.
        error = ErrorModel.after_fix(covariance_m2[0], covariance_m2[2])
        dead_reckoning = self._reason.mode is Mode.DR
        if dead_reckoning:
            error = ErrorModel(self._sigma_akf_m, error.sigma_dr_m, self._clock_s - self._fused_s)
        return Solution(
            position_m.real,
            position_m.imag,
            *covariance_m2,
            yaw_rad,
            yaw_var,
            yaw_var < _KNOWN_YAW_VAR,
            *readout.speed(),
            *readout.yaw_rate(),
            mode=self._reason.mode,
            mode_reason=self._reason.label,
            error_estimate_m=error.error_estimate_m(dead_reckoning),
            protection_level_m=integrity.bound_m(covariance_m2),
            rho=noise.residuals.rho,
            rho_threshold=noise.residuals.rho_threshold,
            sigma_akf_m=error.sigma_akf_m,
            sigma_dr_m=error.sigma_dr_m,
            alpha_m=noise.alpha_m,
            dr_duration_s=error.dr_duration_s,
            gnss_sigma_m=math.sqrt(noise.white_var + noise.correlated_m**2),
            gyro_bias_radps=readout.x[GYRO_BIAS],
            wheel_scale=readout.wheel_scale()[0],
            fix_latency_s=readout.x[LATENCY],
            stationary=self._reckoner.body.stationary,
            sigma_refuted=noise.refuted,
            restarts=self._restarts,
        )

    def _new_noise(self, claim_m: float | None) -> FixNoise:
        return FixNoise(claim_m, self._tuning.gnss_sigma, self._tuning.window)

    def _start(self, claim_m: float | None) -> None:
        self._noise = self._new_noise(claim_m)
        self._new_reckoner()
        self._started = True
        self._fix_s = self._fused_s = self._clock_s

    def _new_reckoner(self) -> None:
        self._reckoner = Reckoner(self._motion, self._noise.correlated_m, self._noise.stated_m)
        self._seen_white = False
        self._past_weights: tuple[Array, ...] = (self._reckoner.bank.weights,)

    def _anchor(self, fix_m: complex) -> FixUse:
        """Take the position from this fix alone."""
        reckoner = self._reckoner
        reckoner.relocate(fix_m, (300.0 + 10.0 * self._noise.stated_m) ** 2)
        forecast = reckoner.forecast(fix_m, self._antenna_m)
        reckoner.bank, _ = forecast.updated(self._noise.noise_var(reckoner.reckoning))
        self._watch = Watch(fix_m)
        return FixUse.FUSED

    def _reanchor(self, fix_m: complex) -> FixUse:
        self._restarts += 1
        self._noise.jitter = self._noise.jitter._replace(last=())
        self._renew_gnss_error()
        self._enter(Reason.OFFSET)
        return self._anchor(fix_m)

    def _weigh(self, fix_m: complex, gap_s: float) -> FixUse:
        reckoner, noise = self._reckoner, self._noise
        self._watch = (
            self._watch.seen(fix_m, noise.sigma_m) if reckoner.form is Form.TRACKING else Watch()
        )
        if self._watch.astray or reckoner.backwards:
            if self._watch.misdirected or reckoner.backwards:
                reckoner.doubt_heading()
            else:
                reckoner.doubt_speed()
            noise.forget_wander()
            self._dispute = Dispute()
            return self._reanchor(fix_m)

        forecast = reckoner.forecast(fix_m, self._antenna_m)
        noise_var = noise.noise_var(reckoner.reckoning)
        innovation = Innovation(*forecast.surprise(noise_var), gap_s, self._clock_s - self._fused_s)
        if innovation.is_outlier(
            self._dispute, noise.sigma_m, reckoner.reckoning and reckoner.dependable
        ):
            return self._refuse(fix_m, innovation)
        if noise.white and noise.noisy:
            noise_var *= max(innovation.surprise / DOUBT_GATE, 1.0)
        elif innovation.surprise > SPIKE_GATE and reckoner.reckoning:
            # A small step is the receiver's as far as its error reaches, and the vehicle's beyond.
            step_var = abs(innovation.offset_m) ** 2
            gnss_var = min((3.0 * noise.correlated_m) ** 2, step_var)
            bank = reckoner.bank.widened(GNSS_ERROR, gnss_var)
            reckoner.bank = bank.widened(POSITION, step_var - gnss_var)
            forecast = reckoner.forecast(fix_m, self._antenna_m)
        return self._fuse(fix_m, innovation, forecast, noise_var)

    def _refuse(self, fix_m: complex, innovation: Innovation) -> FixUse:
        reckoner, noise = self._reckoner, self._noise
        # Fixes that keep being refused may simply have become noisier.
        if self._clock_s - self._refused_s < 3.0 * noise.interval_s:
            noise.note_position(self._clock_s, fix_m)
        self._refused_s = self._clock_s
        dispute = self._dispute.refused(innovation.offset_m, innovation.gap_s, reckoner.moving)
        if not dispute.lost(innovation.patience_s(reckoner.dependable, noise.precise)):
            self._dispute = dispute
            if dispute.refusals > 1:
                self._enter(Reason.JUMP)
            return FixUse.OUTLIER
        unproved, steady = dispute.support_s < 1.0, dispute.is_steady(innovation.offset_m)
        if unproved and steady and noise.young:
            self._new_reckoner()
        elif unproved or dispute.agreeing < 2:  # an offset that changes is a wrong heading
            reckoner.doubt_heading()
            noise.forget_wander()
        self._dispute = dispute.given_up()
        return self._reanchor(fix_m)

    def _fuse(
        self, fix_m: complex, innovation: Innovation, forecast: Forecast, noise_var: float
    ) -> FixUse:
        reckoner, noise, (offset_m, _, gap_s, _) = self._reckoner, self._noise, innovation
        self._enter(self._switch())
        withheld = self._reason is Reason.CORRELATED
        reckoner.bank, left_m = forecast.updated(noise_var, _HELD_IN_DR if withheld else None)
        if reckoner.reckoning and not fix_overdue(gap_s, noise.interval_s):
            noise.note_pull(offset_m - left_m, gap_s, reckoner.moving)
        noise.note_position(self._clock_s, fix_m)
        noise.note_residual(offset_m + complex(reckoner.x[GNSS_EAST], reckoner.x[GNSS_NORTH]))
        if abs(offset_m - left_m) > least_jump_m(noise.sigma_m):  # the track rests on this one fix
            self._dispute = self._dispute._replace(support_s=0.0)
        self._dispute = self._dispute.used(gap_s, reckoner.moving)
        reckoner.look_for_heading(noise.correlated_m)
        return FixUse.WITHHELD if withheld else FixUse.FUSED

    def _switch(self) -> Reason:
        noise = self._noise
        if not noise.residuals.full:
            return Reason.FILLING
        if not self._reckoner.reckoning:
            return Reason.FIXES_ALONE
        # Dead reckoning is never believed for long, nor over a matter of centimetres.
        sigma_dr_m = math.inf
        if noise.alpha_m > _MIN_ALPHA_M and self._clock_s - self._fused_s < _MAX_WITHHELD_S:
            sigma_dr_m = self._error_m()
        return decide(noise.residuals.correlated and not noise.white, sigma_dr_m, noise.alpha_m)

    def _enter(self, reason: Reason) -> None:
        if reason.mode is not Mode.DR:
            self._fused_s = self._clock_s
        elif self._reason.mode is not Mode.DR:
            self._sigma_akf_m = self._error_m()
        self._reason = reason

    def _reconsider(self, before: FixNoise, fix_m: complex) -> None:
        """Where the fixes prove worse than was thought, so does what was learnt from them."""
        reckoner, noise = self._reckoner, self._noise
        from_these = self._clock_s - self._precise_s > _PRECISE_MEMORY_S
        if from_these and noise.overturns(before, self._motion.speed_mps is not None):
            noise.white_share = 0.0
            self._new_reckoner()
            self._anchor(fix_m)
        elif noise.white != before.white:
            self._renew_gnss_error()
            if before.white:  # the last fixes were misjudged, and so was what they said of sensors
                reckoner.bank = reckoner.bank.reweighed(self._past_weights[0])
        elif from_these and noise.correlated_m and noise.expected_var > before.expected_var:
            rise_var = min(noise.expected_var - before.expected_var, noise.sigma_m**2)
            rise_var *= max(1.0 - 4.0 * noise.white_share, 0.0)
            reckoner.bank = reckoner.bank._replace(P=reckoner.bank.P + rise_var * _TRADE_COV)
        if noise.white and noise.young and not self._seen_white:
            self._seen_white = True
            self._reckoner.bank = hypotheses.given_white_fixes(self._reckoner.bank)
            self._past_weights = ()
        kept = self._past_weights[-2 * self._tuning.window :] if noise.white else ()
        self._past_weights = (*kept, self._reckoner.bank.weights)

    def _renew_gnss_error(self) -> None:
        for state in GNSS_ERROR:
            bank = self._reckoner.bank
            self._reckoner.bank = bank.replaced(state, 0.0, self._noise.correlated_m**2)

    def _claim(self, readout: Readout) -> tuple[complex, Covariance]:
        noise, age_s = self._noise, self._clock_s - self._fused_s
        position_m, own_m2 = readout.position(noise.precise)
        doubt_m, reckoning = self._dispute.doubt_m, self._reckoner.reckoning
        return position_m, integrity.claimed_m2(own_m2, noise, doubt_m, age_s, reckoning)

    def _error_m(self) -> float:
        _, (ee_m2, _, nn_m2) = self._claim(Readout(self._reckoner))
        return math.sqrt(ee_m2 + nn_m2)
