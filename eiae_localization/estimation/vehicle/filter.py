"""The filter itself: the order of its parts, and what becomes of each fix."""

import math

from eiae_localization.estimation.interface import (
    NOTHING_LEARNT,
    Fault,
    FixUse,
    Learnt,
    Motion,
    Pose,
    PositionFix,
    Solution,
    Tuning,
)
from eiae_localization.estimation.odometer import Odometer
from eiae_localization.estimation.switch import Reason, fix_overdue
from eiae_localization.estimation.vehicle import fixes, jumps, secondary, yaw_bank
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.alarms import Alarms
from eiae_localization.estimation.vehicle.corrections import Corrections
from eiae_localization.estimation.vehicle.fixes import Expectation
from eiae_localization.estimation.vehicle.gnss_noise import correlated
from eiae_localization.estimation.vehicle.gnss_noise.receiver import RTK_SIGMA_M, Reported
from eiae_localization.estimation.vehicle.jumps import Arrival, Decision, JumpMonitor
from eiae_localization.estimation.vehicle.modes import ModeRecord, switch
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output import report
from eiae_localization.estimation.vehicle.output.delays import Delays
from eiae_localization.estimation.vehicle.output.heading import HeldYaw
from eiae_localization.estimation.vehicle.output.integrity import Integrity
from eiae_localization.estimation.vehicle.output.readout import Readout
from eiae_localization.estimation.vehicle.priors import learnt_by
from eiae_localization.estimation.vehicle.secondary import Secondaries, Secondary, Standing
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.sources import position, wheels
from eiae_localization.estimation.vehicle.sources.pose_yaw import PoseYaw
from eiae_localization.estimation.vehicle.sources.position import PRIMARY, PositionSource
from eiae_localization.estimation.vehicle.sources.velocity import ReceiverVelocity
from eiae_localization.estimation.vehicle.states import EAST, NORTH
from eiae_localization.estimation.vehicle.terrain.terrain import Terrain, ground_of

_YOUNG_S = 60.0  # Chosen: for how long the position still rests on the very first fixes.
_VOUCHED_S = 1.2  # Chosen: for how long a fix vouches for the speed.
# Chosen: the probability that the yaw is wrong after an unexplained jump, and once the track has
# long gone another way than dead reckoning.
_YAW_AT_FAULT, _YAW_DIVERGED = 0.02, 0.9


class VehicleFilter:
    def __init__(self, tuning: Tuning, learnt: Learnt = NOTHING_LEARNT) -> None:
        """`learnt` is what an earlier run on this vehicle has found."""
        self._tuning, self._learnt = tuning, learnt
        self._started = False
        self._first_kind = True  # All fixes so far have been of one source and one kind.
        self._motion = Motion(0.0)
        self.navigator = Navigator(tuning)
        self.primary = PositionSource(Reported(tuning.gnss_sigma**2), tuning)
        self.integrity = Integrity()
        self._secondaries, self._terrain = Secondaries(), Terrain()
        self._jumps, self._alarms = JumpMonitor(), Alarms()
        self._corrections: Corrections | None = None
        self._mode, self._yaw, self._odometer = ModeRecord(), HeldYaw(), Odometer()
        self._nis = (0.0, 0.0, 0.0)
        self._clock_s = self._started_s = self._fix_s = 0.0
        self._first_var_m2 = math.inf  # the error that the first fixes have been allowed
        # As the last fix found them: the position's sigma per axis, and what the yaw's costs.
        self._sigma_m = self._reckoning_m2ps = 0.0
        self.restarts = 0
        self.starts = 0  # Each of these forgets all that was learnt.

    def __copy__(self) -> "VehicleFilter":
        copied = twin(self)
        copied.navigator, copied.primary = self.navigator.copy(), twin(self.primary)
        copied._terrain = twin(self._terrain)
        return copied

    @property
    def lean(self) -> complex:
        return self._terrain.lean

    @property
    def yaw_known(self) -> bool:
        return self._yaw.known

    @property
    def reckoning(self) -> bool:
        """Whether there is a track without the fixes."""
        navigator = self.navigator
        by_odometry = self.yaw_known and navigator.measures_speed
        return by_odometry or navigator.source(ReceiverVelocity).bridges

    @property
    def _settled(self) -> bool:
        return self._alarms.calibration_settled and not self.navigator.wheels.dead

    def delays(self) -> Delays:
        return report.delays_of(Readout(self.navigator.imm.likeliest), self.navigator, self.primary)

    def learnt(self) -> Learnt:
        """For a later run to start from. It is empty while a fault may have spoilt it."""
        return learnt_by(self.navigator.imm, self.navigator.started) if self._settled else {}

    def source(self, name: str) -> PositionSource:
        member = self._secondaries.named(name)
        return member.source if member else self.primary

    # --- The Filter protocol

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        vouched = self._started and self._clock_s - self._fix_s < _VOUCHED_S
        self._motion = self._terrain.level(motion, ground_of(self.navigator, motion, vouched))
        self._clock_s += motion.dt_s
        if self._started:
            self._advance()
        gap_s = self._clock_s - self._fix_s
        silent = self._started and fix_overdue(gap_s, self.primary.receiver.interval_s)
        if fix is None:
            if silent:
                self._enter(Reason.NO_FIX)
            return FixUse.NONE
        use = self._take(fix, gap_s, silent)
        if fix.yaw and use is not FixUse.OUTLIER:
            self.navigator.source(PoseYaw).offer(fix.yaw)
        self.navigator.tend_yaw()
        self._yaw = self._yaw.renewed(self.navigator)
        return use

    def place(self, pose: Pose) -> None:
        if not self._started:
            self._start()
        self.navigator.place(pose)
        self.navigator.imm = fixes.with_fresh_error(self.navigator.imm, self.primary)
        self._jumps, self.integrity, self._first_kind = JumpMonitor(), Integrity(0.0), False
        self._corrections = Corrections.at(self.navigator)
        self._yaw = HeldYaw.placed(pose.yaw_rad, self.navigator)

    def widen(self, sigma_m: float, yaw_sigma_rad: float = 0.0) -> None:
        self.navigator.widen_yaw(yaw_sigma_rad**2)
        self.navigator.widen(sigma_m**2)
        self.navigator.widen_velocity((self.navigator.step.speed_mps * yaw_sigma_rad) ** 2)
        # The next fix will make up for the gap, and has drawn nothing aside.
        self._corrections = None
        self._yaw = self._yaw.renewed(self.navigator)

    def solution(self) -> Solution:
        return self._report(self._secondaries.live(self._clock_s))

    # --- Between fixes

    def _advance(self) -> None:
        navigator, before = self.navigator, self.navigator.travel
        positions = self._secondaries.sharing(self.primary, self._clock_s)
        navigator.advance(self._motion, positions, self._terrain.levelled_var)
        self._yaw = self._yaw.turned(navigator)
        self._odometer = self._odometer.stepped(*navigator.stride())
        self._jumps = self._jumps.driven(navigator.travel.path_m - before.path_m)
        astray = self.primary.is_astray(navigator.imm.mean_vector(PRIMARY.error))
        self._alarms = self._alarms.stepped(navigator.imm, self._motion.dt_s, astray)

    # --- A fix

    def _take(self, fix: PositionFix, gap_s: float, silent: bool) -> FixUse:
        upright = self._terrain.upright(fix)
        if fix.source == self.primary.name or math.isnan(self.primary.time_s):
            self._measure_noise(upright)
        elif use := self._take_secondary(upright, silent):
            return use
        self._fix_s = self._clock_s
        use = self._take_primary(gap_s)
        if use is not FixUse.OUTLIER:
            self._terrain.note_height(fix, self.primary, self.integrity)
        return use

    def _measure_noise(self, fix: PositionFix) -> None:
        navigator, before = self.navigator, self.primary
        reported, refuted = Reported.of(fix, self._tuning.gnss_sigma), before.receiver.refuted
        if not (self._started and reported.is_like(before.receiver.reported)):
            self.primary = PositionSource(reported, self._tuning)
            navigator.imm = fixes.with_fresh_error(navigator.imm, self.primary)
            worse = self.primary.error.var_m2 > before.error.var_m2
            self.integrity = Integrity(1.0 if worse else self.integrity.correlated_share)
            self._first_kind, refuted = not self._started, False
        self.primary.take(fix, reported, self._clock_s, navigator.direction(), navigator.travel)
        self._size_error(refuted)

    def _size_error(self, was_refuted: bool) -> None:
        self.primary.size_error(self._observable(), self._reckoning_m2ps)
        receiver, var_m2 = self.primary.receiver, self.primary.error.var_m2
        measured = receiver.fits >= correlated.WINDOW or receiver.whiteness.proven
        young = not measured and self._clock_s - self._started_s < _YOUNG_S
        if receiver.refuted and not was_refuted:
            # The reported accuracy was false, so the calibration learnt from it is reset.
            self.navigator.imm = fixes.with_more_error(self.navigator.imm, var_m2)
            self.navigator.unlearn()
            self.integrity = self.integrity._replace(correlated_share=1.0)
        elif self._first_kind and young and var_m2 > self._first_var_m2:
            # The first fixes were fused before their error was measured, and it has proved larger.
            more_m2, self._first_var_m2 = var_m2 - self._first_var_m2, var_m2
            self.navigator.imm = fixes.with_more_error(self.navigator.imm, more_m2)

    def _observable(self) -> bool:
        """Whether other sensors can contradict the fixes."""
        return self.reckoning or (wheels.read_zero(self._motion) and not self.navigator.wheels.dead)

    def _take_primary(self, gap_s: float) -> FixUse:
        if not self._started or (self._first_kind and self.primary.misjudged):
            self._start()
            self._anchor()
            return FixUse.FUSED
        navigator = self.navigator
        navigator.antenna_m = self.primary.antenna_m
        navigator.reopen_lost_yaw()
        navigator.note_fix()
        imm, step = navigator.imm, navigator.step
        self._sigma_m = math.sqrt(0.5 * (imm.variance(EAST) + imm.variance(NORTH)))
        self._reckoning_m2ps = step.speed_mps**2 * step.yaw_var_rad2 * navigator.yaw_settled
        self._reckoning_m2ps += step.delay_error_mps**2
        expected = fixes.expect(imm, self.primary, step)
        self._note_nis(expected)
        decision = self._judge(expected, gap_s)
        if decision is Decision.FUSE:
            return self._fuse(expected, gap_s)
        if decision in (Decision.RESET_POSITION, Decision.RESET_AND_QUESTION_YAW):
            return self._reset(_YAW_AT_FAULT * (decision is Decision.RESET_AND_QUESTION_YAW))
        if decision is Decision.REFUSE:
            self.primary.discard()
        if self._jumps.refusals > 1:
            self._enter(Reason.JUMP)
        return FixUse.OUTLIER

    def _note_nis(self, expected: Expectation) -> None:
        """The fix tests the wheels along the track, and the gyro across it."""
        row, direction = self.navigator.imm.nominal_row, self.primary.direction
        self._nis = (0.5 * expected.nis.item(row), 0.0, 0.0)
        if self.reckoning:
            along, across = (expected.nis_along(row, axis) for axis in (direction, 1j * direction))
            self._nis = (self._nis[0], along, across)

    def _judge(self, expected: Expectation, gap_s: float) -> Decision:
        imm, precise = self.navigator.imm, self.primary.error.precise > 0.5
        jumped = jumps.unexplained(imm, expected, gap_s)
        if jumped and jumps.strayed(imm, expected, gap_s, precise):
            self._jumps = JumpMonitor()
            return Decision.RESET_AND_QUESTION_YAW
        arrival = Arrival(self.primary.fix_m, expected.offset_m, self._clock_s, gap_s, jumped)
        self._jumps, decision = self._jumps.decide(
            arrival, self.integrity.correction_m, self.reckoning, precise
        )
        return decision

    def _fuse(self, expected: Expectation, gap_s: float) -> FixUse:
        navigator, primary = self.navigator, self.primary
        primary.note_residual(expected.offset_m + navigator.imm.mean_vector(PRIMARY.error))
        self._enter(switch(primary, self._sigma_m, self.reckoning, navigator.imm.branches > 1))
        # One while driving, and less as the vehicle comes to rest.
        speed_ratio = navigator.step.speed_mps / (0.5 * navigator.body.top_speed_mps + 1e-9)
        speed_ratio = min(max(speed_ratio, position.PARKED_SHARE), 1.0)
        if self._mode.reason is Reason.CORRELATED:
            navigator.imm = fixes.withheld(navigator.imm, expected, primary)
        else:
            gain = fixes.position_gain(navigator.imm, expected)
            imm = wheels.with_plausible_scale(
                fixes.fused(navigator.imm, expected, primary), self._tuning
            )
            navigator.imm, followed = fixes.followed(imm, primary, gap_s)
            moved_m = self._correction_m() * self.reckoning
            self.integrity = self.integrity.fused(
                max(gain, followed), primary.white, moved_m, gap_s, speed_ratio
            )
        self._jumps = self._jumps.confirmed(min(gap_s, 1.0) * speed_ratio, navigator.imm)

        refuted = primary.receiver.refuted
        if navigator.has_travel and (fit := primary.note_travel(navigator.travel)):
            self._size_error(refuted)
            if navigator.yaw_settled and jumps.diverged(fit, primary.error.diffusion_m2ps):
                # A measured heading has a judge of its own, and is not given up for the fixes.
                if not navigator.measures_heading:
                    return self._reset(_YAW_DIVERGED)
                navigator.imm = yaw_bank.questioned(navigator.imm, navigator.pivot, _YAW_AT_FAULT)
        return FixUse.WITHHELD if self._mode.reason is Reason.CORRELATED else FixUse.FUSED

    def _take_secondary(self, fix: PositionFix, primary_silent: bool) -> FixUse | None:
        """None if its source has become the primary, and the fix is still to be used."""
        navigator, primary = self.navigator, self.primary
        reported = Reported.of(fix, self._tuning.gnss_sigma)
        member = self._secondaries.renewed(fix.source, reported, navigator, self._tuning)
        source = member.source
        source.take(fix, reported, self._clock_s, navigator.direction(), navigator.travel)
        source.size_error(self._observable(), self._reckoning_m2ps)
        expected, offset_m = secondary.expect(
            member, primary, navigator, lambda: self._report([]).protection_level_m
        )
        standing = Standing.REFUSED if self._jumps.refusals else Standing.SOUND
        standing = Standing.SILENT if primary_silent else standing
        member = member.after_fix(expected is not None, offset_m, standing)
        overrules = member.overrules(primary)
        if overrules or member.succeeds(primary, standing, navigator.imm):
            self._make_primary(member, agrees=expected is not None)
            if overrules:  # All that was learnt is of another map.
                self._started, self.restarts = False, self.restarts + 1
            return None

        self._secondaries = self._secondaries.with_(member)
        if expected is None:
            source.discard()
            return FixUse.OUTLIER
        source.note_residual(offset_m)
        if not primary.on_earth:  # A pose has no height.
            self._terrain.note_height(fix, source, Integrity())
        if self.reckoning:
            source.note_travel(navigator.travel)
        if self._mode.reason is Reason.CORRELATED:
            navigator.imm = fixes.withheld(navigator.imm, expected, source)
            return FixUse.WITHHELD
        navigator.imm = fixes.fused(navigator.imm, expected, source)
        return FixUse.FUSED

    def _make_primary(self, member: Secondary, agrees: bool) -> None:
        source, primary = member.source, self.primary
        secondary.make_primary(source, primary, self.navigator)
        self._secondaries = self._secondaries.with_(Secondary(primary, member.agreed))
        share = 1.0 if source.var_m2 > primary.var_m2 else self.integrity.correlated_share
        self.primary, self.integrity, self._first_kind = source, Integrity(share), False
        self._jumps = JumpMonitor(self._jumps.confirmed_s if agrees else 0.0)
        self.navigator.antenna_m = source.antenna_m
        self._corrections = Corrections.at(self.navigator)

    # --- Starts and resets

    def _start(self) -> None:
        self.navigator = Navigator(self._tuning, self._learnt)
        self._started, self._jumps, self._secondaries = True, JumpMonitor(), Secondaries()
        self._alarms = Alarms()
        self._started_s = self._fix_s = self._clock_s
        self._mode = self._mode._replace(fused_s=self._clock_s)
        self.starts += 1
        self._first_var_m2 = max(self.primary.error.var_m2, RTK_SIGMA_M**2)
        self.navigator.start(self._motion, self.primary)

    def _reset(self, yaw_at_fault: float) -> FixUse:
        """Take the position from the fix. `yaw_at_fault` is the chance that the yaw was wrong."""
        # A wrong first fix says nothing against the heading, and leaves no track to go back to.
        first = self._first_kind and not self.primary.receiver.whiteness.full
        navigator = self.navigator
        if not navigator.wheels_sound and (yaw_at_fault or not navigator.yaw_settled):
            navigator.widen_velocity(model.ANY_SPEED_MPS**2)  # It may have been the cause as well.
        if navigator.step.tracks_yaw and not navigator.yaw_settled and not self.yaw_known:
            navigator.imm = yaw_bank.opened(navigator.imm, navigator.pivot)
        elif navigator.yaw_settled and yaw_at_fault:
            navigator.imm = yaw_bank.questioned(navigator.imm, navigator.pivot, yaw_at_fault)
        self.restarts += 1
        self._anchor(None if first else self.integrity.correction_m)
        self._enter(Reason.OFFSET)
        return FixUse.FUSED

    def _anchor(self, earlier_m: complex | None = None) -> None:
        """With `earlier_m`, the move counts as a correction and adds to that."""
        self.navigator.imm = fixes.anchored(self.navigator.imm, self.primary)
        self.primary.forget_travel()
        moved_m = self._correction_m()
        correction_m = 0j if earlier_m is None else earlier_m + moved_m
        self.integrity = Integrity(1.0 - self.primary.white, correction_m)

    def _correction_m(self) -> complex:
        """How far the antenna's estimate has left dead reckoning since this was last asked."""
        before, self._corrections = self._corrections, Corrections.at(self.navigator)
        return self._corrections.since(before, self.navigator) if before else 0j

    # --- The mode, and the output

    def _enter(self, reason: Reason) -> None:
        self._mode = self._mode.entered(
            reason, self._clock_s, lambda: self.solution().error_estimate_m
        )

    def _faults(self) -> Fault:
        faults = self._alarms.faults | self._terrain.faults
        for source in self.navigator.sources.values():
            if own := source.faults:
                faults |= own
        return faults | Fault.FIX_JUMP if self._jumps.refusals > 1 else faults

    def _report(self, live: list[Secondary]) -> Solution:
        status = report.Status(
            self._mode.reason,
            self._mode.sigma_akf_m,
            self._clock_s - self._mode.fused_s,
            self._nis,
            self.restarts,
            self._faults(),
            self._jumps.other_places_m(self._clock_s),
            self._yaw.yaw_rad,
            self.reckoning,
            self._settled,
            self._odometer,
        )
        return report.solution(
            self.navigator, self.primary, live, self._terrain, self.integrity, status
        )
