"""The estimate, and all that is done to it: propagation, aiding, alignment and resets."""

import cmath
import math

import numpy as np

from eiae_localization.estimation.interface import (
    Array,
    Baseline,
    Motion,
    Pose,
    Reading,
    Tuning,
    Velocity,
    wrap_rad,
)
from eiae_localization.estimation.vehicle import alignment, antennas
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import heading, zero_rate
from eiae_localization.estimation.vehicle.aiding.velocity import Rates
from eiae_localization.estimation.vehicle.body import Body, wheels_at_zero
from eiae_localization.estimation.vehicle.faults import models as fault_models
from eiae_localization.estimation.vehicle.faults.detection import SpinMonitor
from eiae_localization.estimation.vehicle.gnss_noise.receiver import GnssError
from eiae_localization.estimation.vehicle.gnss_noise.velocity import VelocityRecord
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.output.readout import yaw_rate_radps
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.prior import ANY_SPEED_MPS, prior
from eiae_localization.estimation.vehicle.propagation import Step, with_rivals
from eiae_localization.estimation.vehicle.source import Source
from eiae_localization.estimation.vehicle.travel import Travel

_UNMIXED_S = (0.15, 1.0)  # at least, since mixing is dear; and at most
_BACKWARDS_M = 10.0  # further than a vehicle reverses out of its parking place
_ANY_ANGLE_VAR = 100.0
_CALIBRATION = (s.SPEED_SCALE, s.GYRO_BIAS, s.TURN_SCALE, s.SLIP_ARM, s.FIX_LATENCY, s.WHEEL_LAG)
_SCALE = slice(s.SPEED_SCALE, s.SPEED_SCALE + 1)


class Navigator:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(self, motion: Motion, tuning: Tuning, p: Parameters) -> None:
        self._tuning, self._p = tuning, p
        self.motion, self.body = motion, Body()
        self.imm = prior(motion, tuning, p)
        self.aligned = False
        self.travel = Travel()
        self.stalled = False  # the wheels read zero, and have been shown wrong
        self.spin = SpinMonitor()
        self.search = alignment.Search()
        self.velocity, self.baseline = VelocityRecord(), antennas.BaselineRecord()
        self.heading_nis = 0.0
        # As the last fix found them: the position's sigma per axis, and what the yaw's costs.
        self.sigma_m = self.reckoning_m2ps = 0.0
        self._heading_trusted = True  # to align by
        self._heading_tied = False  # its offset from the yaw is being tracked
        self._unmixed_s, self._mix_due = _UNMIXED_S[0], True
        self._pulled = (0j, 0j)  # the position and the odometer
        self._zero_from_m: complex | None = None

    @property
    def reckoning(self) -> bool:
        """Whether there is a track without the fixes."""
        return self.velocity.bridged or (self.aligned and self.motion.speed_mps is not None)

    @property
    def wheels_dropped(self) -> bool:
        return self.stalled or self.spin.spinning

    def probabilities(self) -> list[float]:
        return self.imm.probability.tolist()

    def error_m(self, source: Source) -> complex:
        return complex(*self.imm.mean()[source.states])

    def velocity_mps(self) -> complex:
        mean = self.imm.mean()
        return complex(mean[s.FORWARD], mean[s.LEFT]) * cmath.rect(1.0, mean[s.YAW])

    def pace(self) -> float:
        """One while driving, down to `parked_share` as the vehicle comes to rest."""
        mean = self.imm.mean()
        share = math.hypot(mean[s.FORWARD], mean[s.LEFT] * self.body.slides) / (
            0.5 * self.body.top_speed_mps + 1e-9
        )
        return min(max(share, self._p.parked_share), 1.0)

    def direction(self) -> complex:
        """Of travel, or against it."""
        mean = self.imm.mean()
        free = self.body.slides or not self.aligned
        course_rad = math.atan2(mean[s.LEFT], mean[s.FORWARD]) if free else 0.0
        return cmath.rect(1.0, mean[s.YAW] + course_rad)

    def advance(
        self, motion: Motion, source: Source, errors: list[GnssError], accel_var: float | None
    ) -> None:
        """`errors` are those of every source, the lead's first."""
        p, dt_s = self._p, motion.dt_s
        wheels_out = self.imm.probability.item(s.WHEELS_OUT)
        # A stop looks the same on dead wheels as on live ones, so it cannot clear them.
        self.stalled = wheels_at_zero(motion, p) and (self.stalled or wheels_out > p.sure)
        self.spin = self.spin.driven(motion)
        motion = self.motion = motion._replace(speed_mps=None) if self.wheels_dropped else motion
        if dt_s > 0.0:
            self.body = self.body.stepped(motion, self.imm.mean(), wheels_out < 0.5, p)
            self._propagate(source, errors, accel_var)
            if self.body.stationary and motion.yaw_rate_radps and not motion.yaw_rate_from_wheels:
                self._aid_zero_rate(motion.yaw_rate_radps)
        self.velocity, self.baseline = self.velocity.aged(dt_s), self.baseline.aged(dt_s)
        if motion.baseline:
            self._aid_baseline(motion.baseline, source.antenna_m)
        if motion.velocity:
            self._aid_velocity(motion.velocity, source.antenna_m)
        if motion.heading_rad and (motion.heading_rad.samples or not self.aligned):
            self._aid_heading(motion.heading_rad, source.antenna_m)

    def expect_fix(self, source: Source) -> tuple[Innovation, complex]:
        """The latest fix against each model, and its offset from them all."""
        self._mix_due = True
        imm = self.imm = _redrawn(self.imm, source.error.var_m2, s.FIX_REDRAW)
        variance = imm.variances().item
        self.sigma_m = math.sqrt(0.5 * abs(variance(s.EAST) + variance(s.NORTH)))
        self.reckoning_m2ps = abs(self.velocity_mps()) ** 2 * abs(variance(s.YAW)) * self.aligned
        seen = source.innovation(imm, self.aligned)
        return seen, complex(*imm.probability.dot(seen.observation.residual).tolist())

    def fuse_fix(self, seen: Innovation, source: Source, gap_s: float) -> float:
        """Return the fix's share of the new position."""
        self.imm = self.imm.updated(seen, source.evidence)
        spun, precise = self.spin.spinning, self.aligned and source.error.precise > self._p.sure
        # At a fix a second, RTK cannot be told from a smooth receiver that has stalled.
        frequent = source.receiver.interval_s < 0.6
        self.spin = self.spin.seen(source.fix_m, source.antenna_m, precise and frequent)
        if self.spin.spinning and not spun:
            self.imm = self.imm.reset({s.FORWARD: (0.0, self.imm.mean()[s.FORWARD] ** 2)})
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
        self._pulled = (position_m, self.travel.odometer_m)
        most = sigmas * tuning.speed_scale_sigma
        scale, turn_rad = 1.0 + min(max(mean[s.SPEED_SCALE], -most), most), 0.0
        if self.motion.heading_rad:
            offset_rad = mean[s.HEADING_OFFSET]
            misconfigured = abs(offset_rad) > sigmas**2 * tuning.heading_offset_sigma
            turn_rad = mean[s.HEADING_DRIFT] + (0.0 if misconfigured else offset_rad)
        driven_m = cmath.rect(scale, turn_rad) * (self.travel.odometer_m - odometer_m)
        return position_m - last_m - driven_m if self.reckoning or jump else 0j

    def withhold_fix(self, seen: Innovation, source: Source) -> None:
        """Learn the GNSS error alone. Not even the models' new weights may move the position."""
        before_m = self.imm.mean()[s.POSITION]
        self.imm = self.imm.updated(seen, source.evidence, source.states)
        self._trade(np.subtract(before_m, self.imm.mean()[s.POSITION]))

    def anchor(self, source: Source) -> None:
        """Take the position from the latest fix alone."""
        fix_m, var_m2 = source.fix_m, source.error.var_m2
        anywhere_m2 = 1e6 * (var_m2 + source.receiver.white_m2 + abs(source.antenna_m) ** 2) + 1.0
        imm = _redrawn(self.imm, var_m2).reset(
            {s.EAST: (fix_m.real, anywhere_m2), s.NORTH: (fix_m.imag, anywhere_m2)}
        )
        self.imm = imm.updated(source.innovation(imm, self.aligned), 0.0)
        if self.motion.baseline and not self.aligned:
            self._aid_baseline(self.motion.baseline, source.antenna_m)
        if self.motion.heading_rad and not self.aligned:
            self._aid_heading(self.motion.heading_rad, source.antenna_m)

    def redraw_error(self, source: Source) -> None:
        fresh = (0.0, source.error.var_m2)
        self.imm = self.imm.reset({source.first: fresh, source.first + 1: fresh})

    def doubt_gnss_error(self, var_m2: float) -> None:
        """The fixes have had this much more error all along, and every state has taken it on."""
        variance = prior(self.motion, self._tuning, self._p).variances().item
        imm = self.imm.reset({state: (0.0, variance(state)) for state in _CALIBRATION})
        for axis, error in ((s.EAST, s.GNSS_EAST), (s.NORTH, s.GNSS_NORTH)):
            imm = imm.inflated({axis: 1.0, error: -1.0}, var_m2)
        imm = imm.inflated({s.HEADING_OFFSET: 1.0}, variance(s.HEADING_OFFSET))
        self.imm = imm.inflated({s.YAW: 1.0}, self._p.aligned_rad**2 * self.aligned)

    def widen(self, var_m2: float) -> None:
        self.imm = self.imm.inflated({s.EAST: 1.0}, var_m2).inflated({s.NORTH: 1.0}, var_m2)

    def widen_yaw(self, sigma_rad: float, antenna_m: complex) -> None:
        """A turn too large for the linear model is left to a new alignment."""
        if sigma_rad > self._p.aligned_rad:
            trusted = self._heading_trusted  # An unseen turn says nothing against the compass.
            self.doubt_heading(antenna_m)
            self._heading_trusted = trusted
        elif self.aligned:
            self.imm = self.imm.inflated({s.YAW: 1.0}, sigma_rad**2)

    def seek_heading(self, source: Source, gap_s: float) -> None:
        motion, p, fix_m = self.motion, self._p, source.fix_m
        reach_m = 2.0 * p.significance * math.sqrt(source.var_m2) + p.least_jump_m
        if not wheels_at_zero(motion, p):
            self._zero_from_m = None
        elif self._zero_from_m is None:
            self._zero_from_m = fix_m
        elif abs(fix_m - self._zero_from_m) > reach_m:  # wheels that have never worked
            self.stalled = True
        self.search = self.search.seen(source, gap_s, motion, self.imm.mean()[s.YAW], p)
        if turn := self.search.found(p):
            self._align(turn, source.antenna_m)

    def doubt_heading(self, antenna_m: complex) -> None:
        if self.aligned:
            self.imm = alignment.unaligned(self.imm, antenna_m)
            self.aligned = self._heading_trusted = False
        else:
            for state in (s.FORWARD, s.LEFT):
                self.imm = self.imm.inflated({state: 1.0}, ANY_SPEED_MPS)
        self.search = alignment.Search(driving_s=self.search.driving_s)

    def place(self, pose: Pose, gnss_m2: float) -> None:
        wheels, tuning = self.motion.speed_mps, self._tuning
        speed = (wheels.value, 1.0) if wheels else (0.0, ANY_SPEED_MPS**2)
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
        self.baseline = antennas.BaselineRecord()
        self.pull_m()

    def _trade(self, shift_m: Array) -> None:
        """Move the position and the GNSS error against each other, which no fix can see."""
        rivals = range(s.SIZE, self.imm.x.shape[1], len(s.SOURCE_STATES))
        errors = ((slice(first, first + 2), -shift_m) for first in (s.GNSS_EAST, *rivals))
        self.imm = self.imm.shifted((s.POSITION, shift_m), *errors)

    def _propagate(self, source: Source, errors: list[GnssError], accel_var: float | None) -> None:
        motion, mean, p = self.motion, self.imm.mean(), self._p
        imm = self._mixed(self.imm, source.white, source.receiver.interval_s)
        step = Step(motion, mean, self.body, errors[0], self.aligned, self._tuning, p, accel_var)
        moved = (*step.transition(imm.x[:, : s.SIZE]), step.noise())
        if len(errors) > 1:
            moved = with_rivals(imm.x, *moved, errors[1:], motion.dt_s)
        self.imm = imm.predicted(*moved)
        step_m, body_mps = step.wheel_travel_m, complex(mean[s.FORWARD], mean[s.LEFT])
        if not self.aligned:
            self.search = self.search.moved(step_m, motion, step.turn_var_rad2, source, p)
        if self.velocity.bridged and not (self.aligned and motion.speed_mps):
            step_m = complex(*self.imm.mean()[s.POSITION]) - complex(*mean[s.POSITION])
        self.travel = self.travel.stepped(step_m, body_mps, motion, self.aligned, p)

    def _yaw_rate_radps(self) -> float:
        return yaw_rate_radps(self.imm.mean(), self.motion)

    def _aid_velocity(self, sample: tuple[float, Velocity], antenna_m: complex) -> None:
        motion, p, noise = self.motion, self._p, self.velocity
        if not self.aligned:
            rates = Rates(0.0, noise.accel_mps2 * cmath.rect(1.0, -self.imm.mean()[s.YAW]), False)
        elif motion.speed_mps:
            rates = Rates(self._yaw_rate_radps(), self.body.accel_mps2, True)
        else:
            rates = Rates(self._yaw_rate_radps(), self.travel.accel_mps2, False)
        self.imm, self.velocity = antennas.fuse_velocity(
            self.imm, noise, sample, rates, self.direction(), p
        )
        if not self.aligned and noise.live and not self.velocity.leap_mps:
            var = p.significance * (max(self.velocity[:2]) + sample[1].sigma_mps ** 2)
            yaw_rad, lag_s = self.imm.mean()[s.YAW], self._tuning.latency_sigma
            turn = alignment.by_velocity(sample[1], var, motion, yaw_rad, lag_s)
            if turn and turn.var_rad2 < (0.5 * p.aligned_rad) ** 2:
                self._align(turn, antenna_m)

    def _aid_baseline(self, sample: tuple[float, Baseline], antenna_m: complex) -> None:
        if not self.aligned:
            if not self._heading_trusted:
                return
            turn_rad = wrap_rad(sample[1].yaw_rad - self.imm.mean()[s.YAW])
            self._align(alignment.Turn(turn_rad, _ANY_ANGLE_VAR), antenna_m)
        if self.travel.backwards_m > _BACKWARDS_M * (1.0 if self.motion.speed_mps else 3.0):
            self.imm, self._heading_tied = antennas.turned_round(self.imm, antenna_m), False
            self.travel = self.travel._replace(backwards_m=0.0)
            self.pull_m()
        driven_m = self.travel.aligned_m if self._heading_trusted else math.inf
        self.imm, self.baseline = antennas.fuse_baseline(
            self.imm, self.baseline, sample, self._yaw_rate_radps(), antenna_m, driven_m, self._p
        )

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
        self.aligned, self._heading_tied = True, False
        self.search, self.baseline = alignment.Search(), antennas.BaselineRecord()


def _redrawn(imm: Imm, var_m2: float, models: int | slice = slice(None)) -> Imm:
    return imm.reset({s.GNSS_EAST: (0.0, var_m2), s.GNSS_NORTH: (0.0, var_m2)}, models)
