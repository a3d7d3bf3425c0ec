"""The estimate, and all that is done to it: propagation, aiding, alignment and resets."""

import cmath
import math

import numpy as np

from eiae_localization.estimation.interface import Array, Motion, Pose, Reading, Tuning, wrap_rad
from eiae_localization.estimation.vehicle import alignment, fault_models
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import heading, zero_rate
from eiae_localization.estimation.vehicle.body import Body, wheels_at_zero
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.propagation import Step
from eiae_localization.estimation.vehicle.source import Source

_UNMIXED_S = (0.15, 1.0)  # at least, since mixing is dear; and at most
_ANY_SPEED_MPS = 15.0
_ANY_ANGLE_VAR = 100.0
_CALIBRATION = (s.SPEED_SCALE, s.GYRO_BIAS, s.TURN_SCALE, s.SLIP_ARM, s.FIX_LATENCY, s.WHEEL_LAG)
_SCALE = slice(s.SPEED_SCALE, s.SPEED_SCALE + 1)


class Navigator:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(self, motion: Motion, tuning: Tuning, p: Parameters) -> None:
        self._tuning, self._p = tuning, p
        self.motion, self.body = motion, Body()
        self.imm = _prior(motion, tuning, p)
        self.aligned = False
        self.odometer_m = 0j  # the sum of the wheels' steps
        self.path_m = 0.0  # and of their lengths
        self.stalled = False  # the wheels read zero, and have been shown wrong
        self.turn: alignment.Turn | None = None  # while unaligned, the best guess so far
        self.heading_nis = 0.0
        # As the last fix found them: the position's sigma per axis, and what the yaw's costs.
        self.sigma_m = self.reckoning_m2ps = 0.0
        self._alignment, self._course = alignment.Alignment(), alignment.Course()
        self._heading_trusted = True  # to align by
        self._heading_tied = False  # its offset from the yaw is being tracked
        self._unmixed_s, self._mix_due = _UNMIXED_S[0], True
        self._pulled = (0j, 0j)  # the position and the odometer
        self._seeking_s = 0.0  # of driving
        self._zero_from_m: complex | None = None

    @property
    def reckoning(self) -> bool:
        """Whether the body sensors give a track by themselves."""
        return self.aligned and self.motion.speed_mps is not None

    def probabilities(self) -> list[float]:
        return self.imm.probability.tolist()

    def gnss_error_m(self) -> complex:
        return complex(*self.imm.mean()[s.GNSS_ERROR])

    def pace(self) -> float:
        """One while driving, down to `parked_share` as the vehicle comes to rest."""
        share = abs(self.imm.mean()[s.FORWARD]) / (0.5 * self.body.top_speed_mps + 1e-9)
        return min(max(share, self._p.parked_share), 1.0)

    def direction(self) -> complex:
        """Of travel, or against it."""
        mean = self.imm.mean()
        course_rad = 0.0 if self.aligned else math.atan2(mean[s.LEFT], mean[s.FORWARD])
        return cmath.rect(1.0, mean[s.YAW] + course_rad)

    def advance(self, motion: Motion, source: Source) -> None:
        p, imm, gnss = self._p, self.imm, source.error
        wheels_out = imm.probability.item(s.WHEELS_OUT)
        # A stop looks the same on dead wheels as on live ones, so it cannot clear them.
        self.stalled = wheels_at_zero(motion, p) and (self.stalled or wheels_out > p.sure)
        motion = self.motion = motion._replace(speed_mps=None) if self.stalled else motion
        if motion.dt_s > 0.0:
            mean = imm.mean()
            self.body = self.body.stepped(motion, mean, wheels_out < 0.5, p)
            imm = self._mixed(imm, source.white, source.receiver.interval_s)
            step = Step(motion, mean, self.body, gnss, self.aligned, self._tuning, p)
            self.imm = imm.predicted(*step.transition(imm.x), step.noise())
            self.odometer_m += step.wheel_travel_m
            self.path_m += abs(step.wheel_travel_m)
            if not self.aligned:
                self._seeking_s += motion.dt_s * (not wheels_at_zero(motion, p))
                self._alignment = self._alignment.moved(
                    step.wheel_travel_m, motion, step.turn_var_rad2, gnss.diffusion_m2ps
                )
            if self.body.stationary and motion.yaw_rate_radps and not motion.yaw_rate_from_wheels:
                self._aid_zero_rate(motion.yaw_rate_radps)
        if motion.heading_rad and (motion.heading_rad.samples or not self.aligned):
            self._aid_heading(motion.heading_rad, source.antenna_m)

    def expect_fix(self, source: Source) -> tuple[Innovation, complex]:
        """The latest fix against each model, and its offset from them all."""
        self._mix_due = True
        imm = self.imm = _redrawn(self.imm, source.error.var_m2, s.FIX_REDRAW)
        variance = imm.variances().item
        self.sigma_m = math.sqrt(0.5 * abs(variance(s.EAST) + variance(s.NORTH)))
        self.reckoning_m2ps = imm.mean()[s.FORWARD] ** 2 * abs(variance(s.YAW)) * self.aligned
        seen = source.innovation(imm, self.aligned)
        return seen, complex(*imm.probability.dot(seen.observation.residual).tolist())

    def fuse_fix(self, seen: Innovation, source: Source, gap_s: float) -> float:
        """Return the fix's share of the new position."""
        self.imm = self.imm.updated(seen, self._evidence(source))
        # A scale beyond all reason would hide dead wheels, or fixes that stand still.
        most = self._p.significance**2 * self._tuning.speed_scale_sigma
        if abs(self.imm.mean()[s.SPEED_SCALE]) > most:
            scales = self.imm.x[:, _SCALE]
            self.imm = self.imm.shifted((_SCALE, scales.clip(-most, most) - scales))
        # Precise fixes have next to no error, so what is put down to it is the position's.
        follow = 1.0 - (1.0 - source.error.precise) ** (min(gap_s + 1e-3, 1.0) / self._p.follow_s)
        if follow > 1e-4:
            self._trade(follow * self.imm.x[:, s.GNSS_ERROR])
        gain = 0.5 * (seen.K.item(s.NOMINAL, s.EAST, 0) + seen.K.item(s.NOMINAL, s.NORTH, 1))
        return max(gain, follow)

    def pull_m(self, jump: bool = False) -> complex:
        """How far the position has left dead reckoning since this was last asked.

        Fixes that creep can teach the filter a false scale or heading, so those are left out.
        """
        mean, tuning, sigmas = self.imm.mean(), self._tuning, self._p.significance
        (last_m, odometer_m), position_m = self._pulled, complex(*mean[s.POSITION])
        self._pulled = (position_m, self.odometer_m)
        most = sigmas * tuning.speed_scale_sigma
        scale, turn_rad = 1.0 + min(max(mean[s.SPEED_SCALE], -most), most), 0.0
        if self.motion.heading_rad:
            offset_rad = mean[s.HEADING_OFFSET]
            misconfigured = abs(offset_rad) > sigmas**2 * tuning.heading_offset_sigma
            turn_rad = mean[s.HEADING_DRIFT] + (0.0 if misconfigured else offset_rad)
        driven_m = cmath.rect(scale, turn_rad) * (self.odometer_m - odometer_m)
        return position_m - last_m - driven_m if self.reckoning or jump else 0j

    def withhold_fix(self, seen: Innovation, source: Source) -> None:
        """Learn the GNSS error alone. Not even the models' new weights may move the position."""
        before_m = self.imm.mean()[s.POSITION]
        self.imm = self.imm.updated(seen, self._evidence(source), s.GNSS_ERROR)
        self._trade(np.subtract(before_m, self.imm.mean()[s.POSITION]))

    def anchor(self, source: Source) -> None:
        """Take the position from the latest fix alone."""
        fix_m, var_m2 = source.fix_m, source.error.var_m2
        anywhere_m2 = 1e6 * (var_m2 + source.receiver.white_m2 + abs(source.antenna_m) ** 2) + 1.0
        imm = _redrawn(self.imm, var_m2).reset(
            {s.EAST: (fix_m.real, anywhere_m2), s.NORTH: (fix_m.imag, anywhere_m2)}
        )
        self.imm = imm.updated(source.innovation(imm, self.aligned), 0.0)
        if self.motion.heading_rad and not self.aligned:
            self._aid_heading(self.motion.heading_rad, source.antenna_m)

    def redraw_gnss_error(self, var_m2: float) -> None:
        self.imm = _redrawn(self.imm, var_m2)

    def doubt_gnss_error(self, var_m2: float) -> None:
        """The fixes have had this much more error all along, and every state has taken it on."""
        prior = _prior(self.motion, self._tuning, self._p).variances().item
        imm = self.imm.reset({state: (0.0, prior(state)) for state in _CALIBRATION})
        for axis, error in ((s.EAST, s.GNSS_EAST), (s.NORTH, s.GNSS_NORTH)):
            imm = imm.inflated({axis: 1.0, error: -1.0}, var_m2)
        imm = imm.inflated({s.HEADING_OFFSET: 1.0}, prior(s.HEADING_OFFSET))
        self.imm = imm.inflated({s.YAW: 1.0}, self._p.aligned_rad**2 * self.aligned)

    def widen(self, var_m2: float) -> None:
        self.imm = self.imm.inflated({s.EAST: 1.0}, var_m2).inflated({s.NORTH: 1.0}, var_m2)

    def seek_heading(self, source: Source, gap_s: float) -> None:
        motion, p, turn = self.motion, self._p, None
        fix_m, white_m2 = source.fix_m, source.receiver.white_m2
        reach_m = 2.0 * p.significance * math.sqrt(white_m2 + source.error.var_m2) + p.least_jump_m
        if not wheels_at_zero(motion, p):
            self._zero_from_m = None
        elif self._zero_from_m is None:
            self._zero_from_m = fix_m
        elif abs(fix_m - self._zero_from_m) > reach_m:  # wheels that have never worked
            self.stalled = True
        if motion.speed_mps:
            self._alignment = self._alignment.seen(fix_m, white_m2 + p.least_sigma_m**2)
            turn, self._course = self._alignment.turn(), alignment.Course()
        elif motion.yaw_rate_radps:
            self._course = self._course.seen(
                fix_m, self.imm.mean()[s.YAW], gap_s, source.error.diffusion_m2ps, white_m2
            )
            turn = self._course.turn(white_m2 + p.least_sigma_m**2, source.antenna_m)
        self.turn = turn
        # With a poor gyro it may never get better, and a rough heading is better than none.
        limit_rad = p.aligned_rad * min(max(self._seeking_s / p.doubt_s, 1.0), 2.5)
        if turn and turn.var_rad2 < limit_rad**2:
            self._align(turn, source.antenna_m)

    def doubt_heading(self, antenna_m: complex) -> None:
        self.turn = None
        if self.aligned:
            self.imm = alignment.unaligned(self.imm, antenna_m)
            self.aligned = self._heading_trusted = False
        else:
            for state in (s.FORWARD, s.LEFT):
                self.imm = self.imm.inflated({state: 1.0}, _ANY_SPEED_MPS)
        self._alignment, self._course = alignment.Alignment(), alignment.Course()

    def place(self, pose: Pose, gnss_m2: float) -> None:
        wheels, tuning = self.motion.speed_mps, self._tuning
        speed = (wheels.value, 1.0) if wheels else (0.0, _ANY_SPEED_MPS**2)
        self.imm = self.imm.reset(
            {
                s.EAST: (pose.east_m, pose.sigma_m**2),
                s.NORTH: (pose.north_m, pose.sigma_m**2),
                s.YAW: (pose.yaw_rad, pose.yaw_sigma_rad**2),
                s.FORWARD: speed if pose.speed_mps is None else (pose.speed_mps, 1.0),
                s.LEFT: (0.0, 0.0),
                s.HEADING_OFFSET: (0.0, tuning.heading_offset_sigma**2),
                s.GNSS_EAST: (0.0, gnss_m2),
                s.GNSS_NORTH: (0.0, gnss_m2),
            }
        )
        self.aligned = self._heading_tied = True
        self.pull_m()

    def _evidence(self, source: Source) -> float:
        """Correlated fixes say much the same over and over."""
        return self._p.evidence_share + source.white * (1.0 - self._p.evidence_share)

    def _trade(self, shift_m: Array) -> None:
        """Move the position and the GNSS error against each other, which no fix can see."""
        self.imm = self.imm.shifted((s.POSITION, shift_m), (s.GNSS_ERROR, -shift_m))

    def _mixed(self, imm: Imm, white: float, interval_s: float) -> Imm:
        """After each fix, for the time until the next; and once a second without fixes."""
        (least_s, most_s), dt_s = _UNMIXED_S, self.motion.dt_s
        redrawn = self._mix_due and imm.probability.item(s.FIX_REDRAW) > 1.0 - self._p.sure
        leapt = self.body.speed is not None and self.body.speed.leapt
        if not (redrawn or leapt) and self._unmixed_s < (least_s if self._mix_due else most_s):
            self._unmixed_s += dt_s
            return imm
        span_s = min(max(interval_s, dt_s, self._unmixed_s), most_s)
        self._unmixed_s, self._mix_due = dt_s, False
        rates_hz = fault_models.onset_rates_hz(
            self.motion, self.body, self.aligned, white, self._tuning, self._p
        )
        return imm.mixed(
            fault_models.switching(rates_hz, max(round(span_s, 3), 1e-3), self._p.fault_s)
        )

    def _aid_zero_rate(self, rate_radps: Reading) -> None:
        if rate_radps.samples:
            variance = self.body.turn_rad2ps / self.motion.dt_s + (0.1 * self._p.still_radps) ** 2
            seen = self.imm.innovation(zero_rate.observe(self.imm.x, rate_radps.mean, variance))
            # The last of a turn is often still in it, so it is no evidence of a fault.
            self.imm = self.imm.updated(seen, 0.0)

    def _aid_heading(self, heading_rad: Reading, antenna_m: complex) -> None:
        if not self.aligned and not self._heading_trusted:
            return
        turn_rad = wrap_rad(heading_rad.value - self.imm.mean()[s.YAW])
        if not self.aligned:
            self._align(alignment.Turn(turn_rad, _ANY_ANGLE_VAR), antenna_m)
        elif not self._heading_tied and self._tuning.heading_offset_sigma:
            self.imm = self.imm.reset({s.HEADING_OFFSET: (turn_rad, 1.0)})
        self._heading_tied = True
        seen = self.imm.innovation(heading.observe(self.imm.x, heading_rad))
        self.heading_nis = seen.nis[s.NOMINAL]
        self.imm = self.imm.updated(seen, self._p.evidence_share)

    def _align(self, turn: alignment.Turn, antenna_m: complex) -> None:
        self.imm = alignment.aligned(self.imm, turn, self.motion, antenna_m)
        self.aligned, self._heading_tied, self._seeking_s = True, False, 0.0


def _redrawn(imm: Imm, var_m2: float, models: int | slice = slice(None)) -> Imm:
    return imm.reset({s.GNSS_EAST: (0.0, var_m2), s.GNSS_NORTH: (0.0, var_m2)}, models)


def _prior(motion: Motion, tuning: Tuning, p: Parameters) -> Imm:
    """The position and the GNSS error are left to the first fix."""
    speed_mps = math.hypot(motion.speed_mps.value, 1.0) if motion.speed_mps else _ANY_SPEED_MPS
    sigmas = np.zeros(s.SIZE)
    sigmas[[s.FORWARD, s.LEFT]] = speed_mps
    sigmas[s.YAW_RATE] = p.free_turn_radps / 3.0
    sigmas[s.SPEED_SCALE] = tuning.speed_scale_sigma
    sigmas[s.GYRO_BIAS] = tuning.gyro_bias_sigma
    sigmas[s.TURN_SCALE] = p.turn_scale
    sigmas[s.ACCEL_BIAS] = p.accel_bias_mps2
    sigmas[s.SLIP_ARM] = p.slip_arm_m if tuning.speed_scale_sigma else 0.0
    sigmas[[s.FIX_LATENCY, s.WHEEL_LAG]] = tuning.latency_sigma
    sigmas[[s.HEADING_OFFSET, s.HEADING_DRIFT]] = tuning.heading_offset_sigma
    P = np.tile(np.diag(sigmas**2), (s.MODELS, 1, 1))
    return Imm(np.zeros((s.MODELS, s.SIZE)), P, np.eye(s.MODELS)[s.NOMINAL])
