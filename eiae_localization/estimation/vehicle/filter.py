"""The filter itself: the order of its parts, and what becomes of each fix."""

import math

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
from eiae_localization.estimation.vehicle import rivals
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import position
from eiae_localization.estimation.vehicle.body import wheels_at_zero
from eiae_localization.estimation.vehicle.faults import detection
from eiae_localization.estimation.vehicle.faults.detection import Alarms, Decision, JumpMonitor
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.imm import Innovation
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output import report
from eiae_localization.estimation.vehicle.output.integrity import Integrity
from eiae_localization.estimation.vehicle.output.readout import Delays, Readout
from eiae_localization.estimation.vehicle.parameters import DEFAULTS, Parameters
from eiae_localization.estimation.vehicle.rivals import Lead, Rival, Rivals
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.source import Source
from eiae_localization.estimation.vehicle.terrain.terrain import Terrain, ground_of

_FRESH_S = 1.2  # for which a fix vouches for the speed


class VehicleFilter:
    def __init__(self, tuning: Tuning, parameters: Parameters = DEFAULTS) -> None:
        self._tuning, self._p = tuning, parameters
        self._started = False
        self._fresh = True  # nothing is known but what this source's first fixes say
        self._motion = Motion(0.0)
        self._navigator = Navigator(self._motion, tuning, parameters)
        self._source = Source(Reported(tuning.gnss_sigma**2), tuning, parameters)
        self._rivals = Rivals()
        self._terrain = Terrain(parameters)
        self._jumps, self._alarms, self._integrity = JumpMonitor(), Alarms(), Integrity()
        self._reason = Reason.FILLING
        self._sigma_akf_m = 0.0  # on entering DR
        self._nis = (0.0, 0.0, 0.0)
        self._clock_s = self._fix_s = self._fused_s = 0.0
        self.restarts = 0
        self.starts = 0  # each of which forgets all that was learnt

    def __copy__(self) -> "VehicleFilter":
        copied = twin(self)
        copied._navigator, copied._source = twin(self._navigator), twin(self._source)
        copied._terrain = twin(self._terrain)
        return copied

    @property
    def navigator(self) -> Navigator:
        return self._navigator

    @property
    def lead(self) -> Source:
        return self._source

    @property
    def integrity(self) -> Integrity:
        return self._integrity

    @property
    def accel_var(self) -> float | None:
        """The doubt about the accelerometer, once gravity has been taken out."""
        attitude = self._terrain.attitude
        return attitude.accel_var if attitude.inertial else None

    def delays(self) -> Delays:
        navigator = self._navigator
        readout = Readout(navigator.imm, navigator.motion, navigator.aligned)
        return report.delays(readout, navigator, self._source, self._p)

    def source(self, name: str) -> Source:
        rival = self._rivals.named(name)
        return rival.source if rival else self._source

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        vouched = self._started and self._clock_s - self._fix_s < _FRESH_S
        ground = ground_of(self._navigator, motion, vouched, self._p)
        self._motion = self._terrain.level(motion, ground)
        self._clock_s += motion.dt_s
        if self._started:
            self._propagate()
        gap_s = self._clock_s - self._fix_s
        silent = self._started and fix_overdue(gap_s, self._source.receiver.interval_s)
        if fix is None:
            if silent:
                self._enter(Reason.NO_FIX)
            return FixUse.NONE

        upright = self._terrain.upright(fix)
        if fix.source == self._source.name or math.isnan(self._source.time_s):
            self._measure_noise(upright)
        elif use := self._take_rival(upright, silent):
            return use
        self._fix_s = self._clock_s
        use = self._take_lead(gap_s)
        if use is not FixUse.OUTLIER:
            self._terrain.note_height(fix, self._source, self._integrity)
        return use

    def _take_lead(self, gap_s: float) -> FixUse:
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
            # A measured heading has its own fault models, and is not given up for a jump.
            told = self._motion.heading_rad or self._navigator.baseline.live
            return self._reset(decision is Decision.RESET_HEADING and not told)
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

    def widen(self, sigma_m: float, yaw_sigma_rad: float = 0.0) -> None:
        self._navigator.widen_yaw(yaw_sigma_rad, self._source.antenna_m)
        self._navigator.widen(sigma_m**2)
        self._source.forget_travel()

    def solution(self) -> Solution:
        return self._report(self._rivals.live(self._clock_s))

    def _report(self, live: list[Rival]) -> Solution:
        jump_m, unfused_s = self._jumps.doubt(self._clock_s, self._p), self._clock_s - self._fused_s
        status = report.Status(
            self._reason,
            self._sigma_akf_m,
            unfused_s,
            self._nis,
            self.restarts,
            self._faults(),
            jump_m,
        )
        return report.solution(
            self._navigator, self._source, live, self._terrain, self._integrity, status, self._p
        )

    def _propagate(self) -> None:
        navigator, motion = self._navigator, self._motion
        before_m, was_aligned = navigator.travel.path_m, navigator.aligned
        errors = self._rivals.errors(self._source, self._clock_s)
        navigator.advance(motion, self._source, errors, self.accel_var)
        driven = navigator.motion.speed_mps or navigator.velocity.bridged
        if navigator.aligned != was_aligned or not driven:
            self._source.forget_travel()
        self._jumps = self._jumps.driven(navigator.travel.path_m - before_m)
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
            navigator.redraw_error(self._source)
            worse = self._source.error.var_m2 > before.error.var_m2
            self._integrity = Integrity(1.0 if worse else self._integrity.exposure)
            self._fresh, refuted = not self._started, False
        self._source.take(fix, reported, self._clock_s, navigator.direction())
        self._size_error(refuted)

    def _size_error(self, was_refuted: bool) -> None:
        navigator, source = self._navigator, self._source
        source.size_error(self._judged(), navigator.reckoning_m2ps)
        if source.receiver.refuted and not was_refuted:  # and so is what was learnt by it
            navigator.doubt_gnss_error(source.error.var_m2)
            self._integrity = self._integrity._replace(exposure=1.0)

    def _judged(self) -> bool:
        """Whether other sensors can contradict the fixes."""
        motion = self._navigator.motion if self._started else self._motion
        return self._navigator.reckoning or wheels_at_zero(motion, self._p)

    def _take_rival(self, fix: PositionFix, lead_silent: bool) -> FixUse | None:
        """None if its source has taken the lead, and the fix is still to be used."""
        navigator, lead, p = self._navigator, self._source, self._p
        reported = Reported.of(fix, self._tuning.gnss_sigma)
        rival = rivals.renewed(self._rivals.named(fix.source), reported, navigator, self._tuning, p)
        source = rival.source
        source.take(fix, reported, self._clock_s, navigator.direction())
        source.size_error(self._judged(), navigator.reckoning_m2ps)
        seen, offset_m = rivals.expect(
            rival, lead, navigator, lambda: self._report([]).protection_level_m, p
        )
        standing = (
            Lead.SILENT if lead_silent else Lead.REFUSED if self._jumps.refusals else Lead.SOUND
        )
        rival = rival.judged(seen is not None, offset_m, standing)
        overrules = rival.overrules(lead, p)
        if overrules or rival.succeeds(lead, standing, navigator):
            rivals.change_lead(source, lead, navigator)
            self._rivals = self._rivals.with_(Rival(lead, rival.agreed))
            exposure = 1.0 if source.var_m2 > lead.var_m2 else self._integrity.exposure
            self._source, self._integrity, self._fresh = source, Integrity(exposure), False
            self._jumps = JumpMonitor(self._jumps.support_s if seen else 0.0)
            if overrules:  # all that was learnt is of another map
                self._started, self.restarts = False, self.restarts + 1
            return None

        self._rivals = self._rivals.with_(rival)
        if seen is None:
            source.discard()
            return FixUse.OUTLIER
        source.note_residual(offset_m)
        if not lead.on_earth:  # a pose has no height
            self._terrain.note_height(fix, source, Integrity())
        if navigator.reckoning:
            source.note_travel(navigator.travel)
        if self._reason is Reason.CORRELATED:
            navigator.withhold_fix(seen, source)
            return FixUse.WITHHELD
        navigator.imm = navigator.imm.updated(seen, source.evidence)
        return FixUse.FUSED

    def _judge(self, seen: Innovation, offset_m: complex, gap_s: float) -> Decision:
        navigator, source, p = self._navigator, self._source, self._p
        jumped = detection.unexplained(seen, navigator.probabilities(), offset_m, gap_s, p)
        precise = source.error.precise > 0.5
        if jumped and detection.strayed(seen, offset_m, gap_s, precise, p):
            self._jumps = JumpMonitor()
            return Decision.RESET_HEADING
        can_hold = navigator.reckoning and not precise
        fix = detection.Fix(source.fix_m, offset_m, self._clock_s, gap_s, jumped)
        self._jumps, decision = self._jumps.judged(fix, self._integrity.pull_m, can_hold, p)
        return decision

    def _fuse(self, seen: Innovation, offset_m: complex, gap_s: float) -> FixUse:
        navigator, source, p = self._navigator, self._source, self._p
        source.note_residual(offset_m + navigator.error_m(source))
        self._enter(self._switch())
        pace = navigator.pace()
        if self._reason is Reason.CORRELATED:
            navigator.withhold_fix(seen, source)
        else:
            gain, pull_m = navigator.fuse_fix(seen, source, gap_s), navigator.pull_m()
            self._integrity = self._integrity.fused(gain, source.white, pull_m, gap_s, pace, p)
        self._jumps = self._jumps.supported(min(gap_s, 1.0) * pace, navigator.probabilities(), p)

        refuted = source.receiver.refuted
        if fit := source.note_travel(navigator.travel):
            self._size_error(refuted)
        if not navigator.aligned:
            navigator.seek_heading(source, gap_s)
            if navigator.aligned:
                source.forget_travel()
        elif fit and detection.diverged(fit, source.error.diffusion_m2ps, p):
            return self._reset(heading=True)
        return FixUse.WITHHELD if self._reason is Reason.CORRELATED else FixUse.FUSED

    def _reset(self, heading: bool) -> FixUse:
        # A wrong first fix says nothing against the heading, and leaves no track to go back to.
        first = self._fresh and not self._source.receiver.whiteness.full
        before_m, navigator = self._integrity.pull_m, self._navigator
        if not navigator.aligned or (heading and not first):
            navigator.doubt_heading(self._source.antenna_m)
        self.restarts += 1
        self._anchor(None if first else before_m)
        self._enter(Reason.OFFSET)
        return FixUse.FUSED

    def _start(self) -> None:
        self._navigator = Navigator(self._motion, self._tuning, self._p)
        self._started, self._jumps, self._rivals = True, JumpMonitor(), Rivals()
        self._fix_s = self._fused_s = self._clock_s
        self.starts += 1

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
        faults = self._alarms.faults | self._terrain.faults
        if self._navigator.baseline.live and self._navigator.baseline.refused_s > 1.0:
            faults |= Fault.BASELINE
        if self._navigator.velocity.heard and not self._navigator.velocity.live:
            faults |= Fault.VELOCITY
        if self._navigator.wheels_dropped:
            faults |= Fault.WHEELS
        return faults | Fault.FIX_JUMP if self._jumps.refusals > 1 else faults
