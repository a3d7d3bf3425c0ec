"""The filter itself: the order of its parts, and what becomes of each fix."""

import math
from typing import TypeVar

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.interface import (
    Fault,
    FixUse,
    Mode,
    Motion,
    Pose,
    PositionFix,
    Solution,
    Tuning,
)
from eiae_localization.estimation.switch import Reason, decide, fix_overdue
from eiae_localization.estimation.vehicle import fault_detection
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import position
from eiae_localization.estimation.vehicle.body import wheels_at_zero
from eiae_localization.estimation.vehicle.fault_detection import Alarms, Decision, JumpMonitor
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.imm import Innovation
from eiae_localization.estimation.vehicle.integrity import Integrity, bound_m
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.parameters import DEFAULTS, Parameters
from eiae_localization.estimation.vehicle.readout import Readout
from eiae_localization.estimation.vehicle.source import Source

_KNOWN_YAW_VAR = 0.35**2

_Part = TypeVar("_Part")


def _twin(part: _Part) -> _Part:
    """A shallow copy, at a fifth of the cost of `copy.copy`."""
    twin = object.__new__(type(part))
    twin.__dict__.update(part.__dict__)
    return twin


class VehicleFilter:
    def __init__(self, tuning: Tuning, parameters: Parameters = DEFAULTS) -> None:
        self._tuning, self._p = tuning, parameters
        self._started = False
        self._fresh = True  # nothing is known but what this source's first fixes say
        self._motion = Motion(0.0)
        self._navigator = Navigator(self._motion, tuning, parameters)
        self._source = Source(Reported(tuning.gnss_sigma**2), tuning, parameters)
        self._jumps, self._alarms, self._integrity = JumpMonitor(), Alarms(), Integrity()
        self._reason = Reason.FILLING
        self._sigma_akf_m = 0.0  # on entering DR
        self._nis = (0.0, 0.0, 0.0)
        self._clock_s = self._fix_s = self._fused_s = 0.0
        self._restarts = 0

    def __copy__(self) -> "VehicleFilter":
        twin = _twin(self)
        twin._navigator, twin._source = _twin(self._navigator), _twin(self._source)
        return twin

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        self._motion = motion
        self._clock_s += motion.dt_s
        if self._started:
            self._propagate(motion)
        gap_s = self._clock_s - self._fix_s
        if fix is None:
            if self._started and fix_overdue(gap_s, self._source.receiver.interval_s):
                self._enter(Reason.NO_FIX)
            return FixUse.NONE

        self._fix_s = self._clock_s
        self._measure_noise(fix)
        if not self._started or (self._fresh and self._source.misjudged):
            self._start()
            self._anchor()
            return FixUse.FUSED
        seen, offset_m = self._navigator.expect_fix(self._source)
        self._nis = position.nis_by_input(seen, self._source.direction, self._navigator.reckoning)
        decision = self._judge(seen, offset_m, gap_s)
        if decision is Decision.FUSE:
            return self._fuse(seen, offset_m, gap_s)
        if decision in (Decision.RESET_POSITION, Decision.RESET_HEADING):
            # The IMU's heading has its own fault models, and is not given up for a jump.
            return self._reset(decision is Decision.RESET_HEADING and not motion.heading_rad)
        if decision is Decision.REFUSE:
            self._source.discard()
        if self._jumps.refusals > 1:
            self._enter(Reason.JUMP)
        return FixUse.OUTLIER

    def place(self, pose: Pose) -> None:
        if not self._started:
            self._start()
        self._navigator.place(pose, self._source.error.var_m2)
        self._source.forget_travel()
        self._jumps, self._integrity, self._fresh = JumpMonitor(), Integrity(exposure=0.0), False

    def widen(self, sigma_m: float) -> None:
        self._navigator.widen(sigma_m**2)
        self._source.forget_travel()

    def solution(self) -> Solution:
        navigator, p = self._navigator, self._p
        receiver, gnss = self._source.receiver, self._source.error
        readout = Readout(navigator.imm, navigator.motion, navigator.aligned)
        gnss_sigma_m = math.sqrt(receiver.white_m2 + gnss.var_m2)
        harmless_s = gnss_sigma_m / (navigator.body.top_speed_mps + 1e-9)
        latency_s, doubted_s, lag_s = readout.delays(gnss.precise > 0.5, harmless_s, p)
        (position_m, own_m2), velocity_mps = readout.position(), readout.velocity_mps()
        position_m += latency_s * velocity_mps
        doubts_m = (self._jumps.doubt(self._clock_s, p), doubted_s * velocity_mps)
        unknown_arm_m = 0j if navigator.aligned else self._source.antenna_m
        covariance_m2 = self._integrity.covariance_m2(
            own_m2, receiver.believed, gnss.precise, doubts_m, unknown_arm_m, p
        )
        yaw_rad, yaw_var = readout.yaw(navigator.turn)
        speed_mps, speed_var = readout.speed()
        faults = self._faults()
        # Eq. 22 to 24. The covariance knows the sensors' biases, so it stands in for Eq. 23's sum.
        error = ErrorModel.after_fix(covariance_m2[0], covariance_m2[2])
        dead_reckoning = self._reason.mode is Mode.DR
        if dead_reckoning:
            error = ErrorModel(self._sigma_akf_m, error.sigma_dr_m, self._clock_s - self._fused_s)
        gnss_nis, odom_nis, gyro_nis = self._nis
        return Solution(
            position_m.real,
            position_m.imag,
            *covariance_m2,
            yaw_rad,
            yaw_var,
            yaw_var < _KNOWN_YAW_VAR,
            speed_mps + (0.0 if Fault.WHEELS in faults else lag_s * navigator.body.accel_mps2),
            speed_var,
            *readout.yaw_rate(),
            mode=self._reason.mode,
            mode_reason=self._reason.label,
            error_estimate_m=error.error_estimate_m(dead_reckoning),
            protection_level_m=bound_m(covariance_m2, p),
            rho=receiver.whiteness.rho,
            rho_threshold=receiver.whiteness.threshold,
            sigma_akf_m=error.sigma_akf_m,
            sigma_dr_m=error.sigma_dr_m,
            alpha_m=math.sqrt(gnss.var_m2),
            dr_duration_s=error.dr_duration_s,
            gnss_sigma_m=gnss_sigma_m,
            gyro_bias_radps=readout.x[s.GYRO_BIAS],
            wheel_scale=1.0 + readout.x[s.SPEED_SCALE],
            fix_latency_s=latency_s,
            stationary=navigator.body.stationary,
            sigma_refuted=receiver.refuted,
            restarts=self._restarts,
            wheel_lag_s=lag_s,
            heading_offset_rad=readout.heading_offset_rad(),
            gnss_tau_s=gnss.tau_s,
            fixes_followed=gnss.precise > p.sure and navigator.reckoning and receiver.fits > 0,
            gnss_nis=gnss_nis,
            odom_nis=odom_nis,
            gyro_nis=gyro_nis,
            heading_nis=navigator.heading_nis,
            faults=faults,
        )

    def _propagate(self, motion: Motion) -> None:
        navigator = self._navigator
        before_m, was_aligned = navigator.path_m, navigator.aligned
        navigator.advance(motion, self._source)
        if navigator.aligned != was_aligned or not navigator.motion.speed_mps:
            self._source.forget_travel()
        self._jumps = self._jumps.driven(navigator.path_m - before_m)
        self._alarms = self._alarms.stepped(
            navigator.probabilities(),
            navigator.imm.mean()[s.GYRO_BIAS],
            self._tuning.gyro_bias_sigma,
            motion.dt_s * navigator.aligned,
            self._p,
        )

    def _measure_noise(self, fix: PositionFix) -> None:
        navigator, before = self._navigator, self._source
        reported, refuted = Reported.of(fix, self._tuning.gnss_sigma), before.receiver.refuted
        if not (self._started and reported.is_like(before.receiver.reported, self._p)):
            self._source = Source(reported, self._tuning, self._p)
            navigator.redraw_gnss_error(self._source.error.var_m2)
            worse = self._source.error.var_m2 > before.error.var_m2
            self._integrity = Integrity(1.0 if worse else self._integrity.exposure)
            self._fresh, refuted = not self._started, False
        self._source.take(fix, reported, self._clock_s, navigator.direction())
        self._size_error(refuted)

    def _size_error(self, was_refuted: bool) -> None:
        navigator, source = self._navigator, self._source
        motion = navigator.motion if self._started else self._motion
        judged = motion.speed_mps is not None and (
            navigator.aligned or wheels_at_zero(motion, self._p)
        )
        source.size_error(judged, navigator.reckoning_m2ps)
        if source.receiver.refuted and not was_refuted:  # and so is what was learnt by it
            navigator.doubt_gnss_error(source.error.var_m2)
            self._integrity = self._integrity._replace(exposure=1.0)

    def _judge(self, seen: Innovation, offset_m: complex, gap_s: float) -> Decision:
        navigator, source, p = self._navigator, self._source, self._p
        jumped = fault_detection.unexplained(seen, navigator.probabilities(), offset_m, gap_s, p)
        precise = source.error.precise > 0.5
        if jumped and fault_detection.strayed(seen, offset_m, gap_s, precise, p):
            self._jumps = JumpMonitor()
            return Decision.RESET_HEADING
        can_hold = navigator.reckoning and not precise
        fix = fault_detection.Fix(source.fix_m, offset_m, self._clock_s, gap_s, jumped)
        self._jumps, decision = self._jumps.judged(fix, self._integrity.pull_m, can_hold, p)
        return decision

    def _fuse(self, seen: Innovation, offset_m: complex, gap_s: float) -> FixUse:
        navigator, source, p = self._navigator, self._source, self._p
        source.note_residual(offset_m + navigator.gnss_error_m())
        self._enter(self._switch())
        pace = navigator.pace()
        if self._reason is Reason.CORRELATED:
            navigator.withhold_fix(seen, source)
        else:
            gain, pull_m = navigator.fuse_fix(seen, source, gap_s), navigator.pull_m()
            self._integrity = self._integrity.fused(gain, source.white, pull_m, gap_s, pace, p)
        self._jumps = self._jumps.supported(min(gap_s, 1.0) * pace, navigator.probabilities(), p)

        refuted = source.receiver.refuted
        if fit := source.note_travel(navigator.odometer_m, navigator.path_m):
            self._size_error(refuted)
        if not navigator.aligned:
            navigator.seek_heading(source, gap_s)
            if navigator.aligned:
                source.forget_travel()
        elif fit and fault_detection.diverged(fit, source.error.diffusion_m2ps, p):
            return self._reset(heading=True)
        return FixUse.WITHHELD if self._reason is Reason.CORRELATED else FixUse.FUSED

    def _reset(self, heading: bool) -> FixUse:
        # A wrong first fix says nothing against the heading, and leaves no track to go back to.
        first = self._fresh and not self._source.receiver.whiteness.full
        before_m, navigator = self._integrity.pull_m, self._navigator
        if not navigator.aligned or (heading and not first):
            navigator.doubt_heading(self._source.antenna_m)
        self._restarts += 1
        self._anchor(None if first else before_m)
        self._enter(Reason.OFFSET)
        return FixUse.FUSED

    def _start(self) -> None:
        self._navigator = Navigator(self._motion, self._tuning, self._p)
        self._started, self._jumps = True, JumpMonitor()
        self._fix_s = self._fused_s = self._clock_s

    def _anchor(self, pull_m: complex | None = None) -> None:
        """With `pull_m`, the move adds to that."""
        self._navigator.anchor(self._source)
        self._source.forget_travel()
        moved_m = self._navigator.pull_m(jump=True)
        pull_m = 0j if pull_m is None else pull_m + moved_m
        self._integrity = Integrity(1.0 - self._source.white, pull_m)

    def _switch(self) -> Reason:
        gnss, whiteness = self._source.error, self._source.receiver.whiteness
        if not whiteness.full:
            return Reason.FILLING
        if not self._navigator.reckoning:
            return Reason.FIXES_ALONE
        # Eq. 15, with a margin: to lose a little is better than to leave the fixes out for long.
        alpha_m = self._p.switch_share * math.sqrt(gnss.var_m2) * (gnss.precise < 0.5)
        return decide(whiteness.correlated, self._navigator.sigma_m, alpha_m)

    def _enter(self, reason: Reason) -> None:
        if reason.mode is not Mode.DR:
            self._fused_s = self._clock_s
        elif self._reason.mode is not Mode.DR:
            self._sigma_akf_m = self.solution().error_estimate_m
        self._reason = reason

    def _faults(self) -> Fault:
        faults = self._alarms.faults
        if self._navigator.stalled:
            faults |= Fault.WHEELS
        return faults | Fault.FIX_JUMP if self._jumps.refusals > 1 else faults
