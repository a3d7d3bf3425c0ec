"""The filter itself: the order of its parts, and what becomes of each fix."""

import math
from typing import TypeVar

import numpy as np

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.interface import (
    Fault,
    FixUse,
    Mode,
    Motion,
    PlaneCovariance,
    Pose,
    PositionFix,
    Solution,
    Tuning,
)
from eiae_localization.estimation.switch import Reason, decide, fix_overdue
from eiae_localization.estimation.vehicle import fault_detection, integrity
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import position
from eiae_localization.estimation.vehicle.fault_detection import Alarms, Decision, JumpMonitor
from eiae_localization.estimation.vehicle.gnss_noise.correlated import Legs
from eiae_localization.estimation.vehicle.gnss_noise.receiver import GnssError, Receiver, Reported
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.parameters import DEFAULTS, Parameters
from eiae_localization.estimation.vehicle.readout import Readout

_KNOWN_YAW_VAR = 0.35**2

_Part = TypeVar("_Part")


def _twin(part: _Part) -> _Part:
    """A shallow copy, at a fifth of the cost of `copy.copy`."""
    twin = object.__new__(type(part))
    twin.__dict__.update(part.__dict__)
    return twin


class VehicleFilter:
    _navigator: Navigator
    _receiver: Receiver
    _gnss: GnssError

    def __init__(self, tuning: Tuning, parameters: Parameters = DEFAULTS) -> None:
        self._tuning, self._p = tuning, parameters
        self._started = False
        self._motion = Motion(0.0)
        self._antenna_m = 0j
        self._new_receiver(Reported(tuning.gnss_sigma**2), True)
        self._jumps, self._alarms = JumpMonitor(), Alarms()
        self._integrity = integrity.Integrity()
        self._reason = Reason.FILLING
        self._sigma_akf_m = 0.0  # on entering DR
        self._nis = (0.0, 0.0, 0.0)
        self._clock_s = self._fix_s = self._fused_s = 0.0
        self._restarts = 0
        self._fresh = True  # nothing is known but what this receiver's first fixes say

    def __copy__(self) -> "VehicleFilter":
        twin = _twin(self)
        if self._started:
            twin._navigator = _twin(self._navigator)
        return twin

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        self._motion = motion
        self._clock_s += motion.dt_s
        if self._started:
            self._advance(motion)
        gap_s = self._clock_s - self._fix_s
        if fix is None:
            if self._started and fix_overdue(gap_s, self._receiver.interval_s):
                self._enter(Reason.NO_FIX)
            return FixUse.NONE

        self._fix_s, self._antenna_m = self._clock_s, complex(*fix.antenna_m)
        fix_m = complex(fix.east_m, fix.north_m)
        noise_before = self._receiver.white
        self._measure_noise(fix_m, Reported.of(fix, self._tuning.gnss_sigma), gap_s)
        if not self._started or self._misjudged():
            self._start()
            self._anchor(fix_m)
            return FixUse.FUSED
        self._navigator.mix_next()
        decision, use = self._weigh(fix_m, gap_s)
        if decision is Decision.REFUSE:  # a spike or a step is no sample of the noise
            self._receiver = self._receiver._replace(white=noise_before)
        return use

    def place(self, pose: Pose) -> None:
        if not self._started:
            self._start()
        self._navigator.place(pose, self._gnss.var_m2)
        self._jumps, self._legs, self._fresh = JumpMonitor(), Legs(), False
        self._integrity = integrity.Integrity(exposure=0.0)

    def widen(self, sigma_m: float) -> None:
        navigator = self._navigator
        for state in (s.EAST, s.NORTH):
            navigator.imm = navigator.imm.inflated({state: 1.0}, sigma_m**2)
        self._legs = Legs()

    def solution(self) -> Solution:
        navigator, receiver, gnss, p = self._navigator, self._receiver, self._gnss, self._p
        readout = Readout(navigator.imm, navigator.motion, navigator.aligned)
        latency_s, lag_s = readout.delays_s(gnss.precise > 0.5, p)
        position_m, own_m2 = readout.position(latency_s)
        covariance_m2 = self._output_m2(own_m2)
        yaw_rad, yaw_var = readout.yaw()
        speed_mps, speed_var = readout.speed()
        # Eq. 22 to 24. The covariance knows the sensors' biases, so it stands in for Eq. 23's sum.
        error = ErrorModel.after_fix(covariance_m2[0], covariance_m2[2])
        dead_reckoning = self._reason.mode is Mode.DR
        if dead_reckoning:
            error = ErrorModel(self._sigma_akf_m, error.sigma_dr_m, self._clock_s - self._fused_s)
        faults = self._alarms.faults
        if navigator.stalled:
            faults |= {Fault.WHEELS}
        if self._jumps.refusals > 1:
            faults |= {Fault.FIX_JUMP}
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
            self._reason.mode,
            self._reason.label,
            error.error_estimate_m(dead_reckoning),
            integrity.bound_m(covariance_m2, p),
            receiver.whiteness.rho,
            receiver.whiteness.threshold,
            error.sigma_akf_m,
            error.sigma_dr_m,
            math.sqrt(gnss.var_m2),
            error.dr_duration_s,
            math.sqrt(receiver.white_m2 + gnss.var_m2),
            readout.x[s.GYRO_BIAS],
            1.0 + readout.x[s.SPEED_SCALE],
            latency_s,
            navigator.body.stationary,
            receiver.refuted,
            self._restarts,
            lag_s,
            readout.heading_offset_rad(),
            gnss.tau_s,
            gnss.precise > p.sure and receiver.fits > 0,
            *self._nis,
            navigator.heading_nis,
            faults,
        )

    def _advance(self, motion: Motion) -> None:
        navigator, receiver = self._navigator, self._receiver
        before_m, was_aligned = navigator.path_m, navigator.aligned
        navigator.advance(
            motion, self._gnss, receiver.whiteness.belief, receiver.interval_s, self._antenna_m
        )
        if navigator.aligned != was_aligned or not navigator.motion.speed_mps:
            self._legs = Legs()
        self._jumps = self._jumps.driven(navigator.path_m - before_m)
        self._alarms = self._alarms.stepped(
            navigator.imm.probability.tolist(), motion.dt_s, self._p
        )

    def _new_receiver(self, reported: Reported, has_wheels: bool) -> None:
        tuning = self._tuning
        self._receiver = Receiver(reported, tuning.gnss_sigma**2, Whiteness(tuning.window))
        self._legs, self._reckoning_m2ps = Legs(), 0.0
        self._gnss = self._receiver.error(has_wheels, 0.0, self._p)

    def _measure_noise(self, fix_m: complex, reported: Reported, gap_s: float) -> None:
        p, before = self._p, self._gnss
        navigator = self._navigator if self._started else None
        has_wheels = (navigator.motion if navigator else self._motion).speed_mps is not None
        if not (navigator and reported.is_like(self._receiver.reported, p)):
            self._new_receiver(reported, has_wheels)
            if navigator:
                navigator.imm = self._redrawn(navigator.imm, self._gnss.var_m2)
                self._fresh = False
                worse = self._gnss.var_m2 > before.var_m2
                self._integrity = integrity.Integrity(1.0 if worse else self._integrity.exposure)
        self._direction = navigator.direction() if navigator else 1.0 + 0j
        self._take(
            self._receiver.with_fix(reported, self._clock_s, gap_s, fix_m, self._direction, p)
        )
        self._gnss = self._receiver.error(has_wheels, self._reckoning_m2ps, p)

    def _take(self, receiver: Receiver) -> None:
        """Once a report is refuted, so is the trust that the position has put in it."""
        if receiver.refuted and not self._receiver.refuted:
            navigator, var_m2 = self._navigator, receiver.error(True, 0.0, self._p).var_m2
            for axis, error in ((s.EAST, s.GNSS_EAST), (s.NORTH, s.GNSS_NORTH)):
                navigator.imm = navigator.imm.inflated({axis: 1.0, error: -1.0}, var_m2)
            self._integrity = self._integrity._replace(exposure=1.0)
        self._receiver = receiver

    def _misjudged(self) -> bool:
        """Whether the first fixes prove far noisier than they were taken to be."""
        white, reported = self._receiver.white, self._receiver.reported
        noisier = white.least_m2 > self._p.significance**2 * reported.var_m2
        return self._fresh and white.just_known and noisier

    def _start(self) -> None:
        self._navigator = Navigator(self._motion, self._tuning, self._p)
        self._started, self._jumps = True, JumpMonitor()
        self._fix_s = self._fused_s = self._clock_s

    def _anchor(self, fix_m: complex) -> None:
        """Take the position from this fix alone."""
        navigator, gnss, receiver = self._navigator, self._gnss, self._receiver
        anywhere_m2 = 1e6 * (gnss.var_m2 + receiver.white_m2 + abs(self._antenna_m) ** 2) + 1.0
        navigator.imm = self._redrawn(navigator.imm, gnss.var_m2).reset(
            {s.EAST: (fix_m.real, anywhere_m2), s.NORTH: (fix_m.imag, anywhere_m2)}
        )
        navigator.imm = navigator.imm.updated(self._innovation(navigator.imm, fix_m), 0.0)
        if not navigator.aligned:
            navigator.advance(self._motion._replace(dt_s=0.0), gnss, 0.0, 0.0, self._antenna_m)
        self._legs = Legs(self._legs.rows if navigator.aligned else Legs().rows)
        self._integrity = integrity.Integrity(1.0 - receiver.whiteness.belief)

    @staticmethod
    def _redrawn(imm: Imm, var_m2: float, models: int | slice = slice(None)) -> Imm:
        return imm.reset({s.GNSS_EAST: (0.0, var_m2), s.GNSS_NORTH: (0.0, var_m2)}, models)

    def _innovation(self, imm: Imm, fix_m: complex) -> Innovation:
        p, arm_m = self._p, self._antenna_m * self._navigator.aligned
        white_m2 = self._receiver.fix_covariance(self._direction, self._gnss.precise, p)
        return imm.innovation(position.observe(imm.x, fix_m, arm_m, white_m2, p.drift_factor))

    def _weigh(self, fix_m: complex, gap_s: float) -> tuple[Decision, FixUse]:
        navigator, gnss, p = self._navigator, self._gnss, self._p
        imm = self._redrawn(navigator.imm, p.redraw_factor**2 * gnss.var_m2, s.FIX_REDRAW)
        seen = self._innovation(imm, fix_m)
        self._nis = position.nis_by_input(seen, self._direction, navigator.reckoning)
        offset_m = complex(*(imm.probability @ seen.observation.residual).tolist())
        jumped = fault_detection.unexplained(seen, imm.probability, offset_m, gap_s, p)
        can_hold = navigator.reckoning and gnss.precise < 0.5
        self._jumps, decision = self._jumps.judged(
            jumped, fix_m, offset_m, self._clock_s, gap_s, can_hold, p
        )
        if decision in (Decision.REFUSE, Decision.REFUSE_AS_NOISE):
            if self._jumps.refusals > 1:
                self._enter(Reason.JUMP)
            return decision, FixUse.OUTLIER
        if decision is Decision.FUSE:
            use = self._fuse(imm, seen, offset_m, gap_s)
            if not self._follow_track(fix_m):
                return decision, use
            decision, self._fresh = Decision.RESET_HEADING, False
        # A wrong first fix says nothing against the heading.
        first = self._fresh and not self._receiver.whiteness.full
        if not navigator.aligned or (decision is Decision.RESET_HEADING and not first):
            navigator.doubt_heading(self._antenna_m)
        self._restarts += 1
        self._anchor(fix_m)
        self._enter(Reason.OFFSET)
        return decision, FixUse.FUSED

    def _fuse(self, imm: Imm, seen: Innovation, offset_m: complex, gap_s: float) -> FixUse:
        navigator, gnss, p = self._navigator, self._gnss, self._p
        before = imm.mean()
        error_m = complex(before[s.GNSS_EAST], before[s.GNSS_NORTH])
        self._receiver = self._receiver.with_residual(offset_m + error_m, p)
        white = self._receiver.whiteness.belief
        self._enter(self._switch(imm))
        withheld = self._reason is Reason.CORRELATED
        evidence = p.evidence_share + white * (1.0 - p.evidence_share)
        imm = imm.updated(seen, evidence, s.GNSS_ERROR if withheld else None)
        # Moving the position and the GNSS error against each other leaves the fix as it is.
        if withheld:  # not even the models' new weights may move it
            traded_m = np.subtract(before[s.POSITION], imm.mean()[s.POSITION])
        else:  # precise fixes have next to no error, so what is put down to it is the position's
            follow = 1.0 - (1.0 - gnss.precise) ** (min(max(gap_s, 1e-3), 1.0) / p.follow_s)
            traded_m = follow * imm.x[:, s.GNSS_ERROR]
        imm = navigator.imm = imm.shifted((s.POSITION, traded_m), (s.GNSS_ERROR, -traded_m))
        if not withheld:
            after, pull_m = imm.mean(), 0j
            if navigator.reckoning and not fix_overdue(gap_s, self._receiver.interval_s):
                pull_m = complex(after[s.EAST] - before[s.EAST], after[s.NORTH] - before[s.NORTH])
            gain = 0.5 * float(imm.probability @ (seen.K[:, s.EAST, 0] + seen.K[:, s.NORTH, 1]))
            self._integrity = self._integrity.fused(max(gain, follow), white, pull_m, gap_s, p)
        span_s = min(gap_s, 1.0) * (p.parked_share if navigator.body.stationary else 1.0)
        self._jumps = self._jumps.supported(span_s, imm.probability.tolist(), p)
        return FixUse.WITHHELD if withheld else FixUse.FUSED

    def _follow_track(self, fix_m: complex) -> bool:
        """Hold the fixes' travel against dead reckoning's. True if the heading is beyond repair."""
        navigator, receiver, gnss, p = self._navigator, self._receiver, self._gnss, self._p
        self._legs, fit = self._legs.pushed(
            self._clock_s, fix_m, navigator.odometer_m, navigator.path_m, p
        )
        if fit:
            self._take(receiver.with_fit(fit, p))
        if not navigator.aligned:
            error_m2 = receiver.white_m2 + gnss.var_m2
            navigator.seek_heading(fix_m, self._antenna_m, receiver.white_m2, error_m2)
            self._legs = Legs() if navigator.aligned else self._legs
            return False
        return bool(fit and fault_detection.diverged(fit, gnss.diffusion_m2ps, p))

    def _switch(self, imm: Imm) -> Reason:
        navigator, gnss, whiteness = self._navigator, self._gnss, self._receiver.whiteness
        cell = imm.covariance().item
        speed_mps = imm.mean()[s.FORWARD] * navigator.aligned
        self._reckoning_m2ps = speed_mps**2 * cell(s.YAW, s.YAW)
        if not whiteness.full:
            return Reason.FILLING
        if not navigator.reckoning:
            return Reason.FIXES_ALONE
        # Eq. 15, with a margin: it is better to lose a little than to leave the fixes out for long.
        sigma_dr_m = math.sqrt(0.5 * abs(cell(s.EAST, s.EAST) + cell(s.NORTH, s.NORTH)))
        alpha_m = self._p.switch_share * math.sqrt(gnss.var_m2) * (gnss.precise < 0.5)
        return decide(whiteness.correlated, sigma_dr_m, alpha_m)

    def _enter(self, reason: Reason) -> None:
        if reason.mode is not Mode.DR:
            self._fused_s = self._clock_s
        elif self._reason.mode is not Mode.DR:
            self._sigma_akf_m = self.solution().error_estimate_m
        self._reason = reason

    def _output_m2(self, own_m2: PlaneCovariance) -> PlaneCovariance:
        doubt_m = self._jumps.doubt(self._clock_s, self._p)
        unknown_arm_m = 0j if self._navigator.aligned else self._antenna_m
        reported = self._receiver.believed
        return self._integrity.covariance_m2(own_m2, reported, doubt_m, unknown_arm_m, self._p)
