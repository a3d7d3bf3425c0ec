"""The estimate between fixes: one step of the motion model, and of every sensor but the fixes."""

import cmath
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeVar

from eiae_localization.estimation.interface import NOTHING_LEARNT, Learnt, Motion, Pose, Tuning
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle import yaw_bank
from eiae_localization.estimation.vehicle.body import Body, BodySensors
from eiae_localization.estimation.vehicle.hypotheses import switching_matrix
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.priors import priors
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.sources import wheels
from eiae_localization.estimation.vehicle.sources.accelerometer import Accelerometer
from eiae_localization.estimation.vehicle.sources.base import AidSource, Situation
from eiae_localization.estimation.vehicle.sources.baseline import Baseline
from eiae_localization.estimation.vehicle.sources.compass import Compass
from eiae_localization.estimation.vehicle.sources.gyro import Gyro
from eiae_localization.estimation.vehicle.sources.pose_yaw import PoseYaw
from eiae_localization.estimation.vehicle.sources.position import (
    FIX_REDRAW,
    PRIMARY,
    PositionSource,
)
from eiae_localization.estimation.vehicle.sources.second_odometry import SecondOdometry
from eiae_localization.estimation.vehicle.sources.velocity import ReceiverVelocity
from eiae_localization.estimation.vehicle.sources.wheel_turn import WheelTurn
from eiae_localization.estimation.vehicle.sources.wheels import Wheels
from eiae_localization.estimation.vehicle.states import (
    BASE_OFFSET,
    EAST,
    FIX_LATENCY,
    FORWARD,
    LEFT,
    NORTH,
    POSITION,
    VELOCITY,
    YAW,
)
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import SURE
from eiae_localization.estimation.vehicle.travel import Travel
from eiae_localization.estimation.vehicle.yaw_bank import Pivot

# Every sensor but the fixes, in the order in which they are fused.
SOURCES: tuple[type[AidSource], ...] = (
    Wheels,
    Gyro,
    WheelTurn,
    SecondOdometry,
    Accelerometer,
    Baseline,
    PoseYaw,
    ReceiverVelocity,
    Compass,
)

_INSTANT_S = 1e-6  # A shorter step has no length.
# Chosen: the hypotheses are mixed after a fix, but no sooner than this, since mixing is dear; and
# in an outage, this often.
_LEAST_UNMIXED_S, _MOST_UNMIXED_S = 0.15, 1.0
_LONGEST_REVERSE_M = 30.0  # Typical: a vehicle that seems to reverse further faces the other way.
_MISLED_YAW_RAD = 0.5  # Chosen: how far fixes that state a false accuracy may have turned the yaw.
_FREE_YAW_RAD2PS = 2.0 * model.FREE_TURN_RADPS**2 * model.FREE_TURN_S

_Source = TypeVar("_Source", bound=AidSource)


class Navigator:
    """It replaces its parts and never changes them, so `copy` is a snapshot."""

    def __init__(self, tuning: Tuning, learnt: Learnt = NOTHING_LEARNT) -> None:
        self.tuning, self._learnt = tuning, learnt
        sigmas = model.initial_sigmas(tuning) | dict.fromkeys(PRIMARY.error, 0.0)
        self.imm = Imm.empty().with_states(sigmas).reset(priors(sigmas, tuning, learnt))
        for hypothesis in PositionSource.hypotheses:
            self.imm = self.imm.with_hypothesis(hypothesis)
        self.sources = {kind: kind(tuning) for kind in SOURCES}
        self.started: tuple[type[AidSource], ...] = ()  # those whose states are allocated
        self.body, self.travel, self.motion = Body(), Travel(), Motion(0.0)
        self.antenna_m = 0j  # the primary's
        self._untracked_rad2 = math.inf  # what the yaw's variance has gained while not tracked
        self._was_settled = False
        self._sought_m = 0.0  # driven since the yaw bank was opened
        self._unmixed_s, self._mix_due = _LEAST_UNMIXED_S, True

    def copy(self) -> "Navigator":
        copied = twin(self)
        copied.sources = {kind: twin(source) for kind, source in self.sources.items()}
        copied.body = twin(self.body)
        return copied

    # --- What it knows

    def source(self, kind: type[_Source]) -> _Source:
        return self.sources[kind]  # type: ignore[return-value]

    @property
    def step(self) -> Step:
        return self.body.step

    @property
    def wheels(self) -> Wheels:
        return self.source(Wheels)

    @property
    def wheels_sound(self) -> bool:
        return self.wheels.heard and self.imm.probability_of(wheels.WHEELS_OUT) < 0.5

    @property
    def yaw_settled(self) -> bool:
        """Whether the yaw is tracked, and one branch of the bank is all that is left."""
        return self.step.tracks_yaw and self.imm.branches == 1

    @property
    def measures_heading(self) -> bool:
        return any(one.heard for one in self.sources.values() if one.heading_offset)

    @property
    def measures_speed(self) -> bool:
        # The motion is asked, since the wheels' source hears nothing until a step has a length.
        has_wheels = self.motion.speed_mps is not None and not self.wheels.dead
        return has_wheels or self.source(SecondOdometry).heard

    @property
    def has_travel(self) -> bool:
        """Whether the shape of the track is known without the fixes."""
        return self.measures_speed or self.source(ReceiverVelocity).bridges

    @property
    def pivot(self) -> Pivot:
        offsets = [kind.heading_offset for kind in self.started if kind.heading_offset]
        return Pivot(self.antenna_m, offsets)

    def direction(self) -> complex:
        """Of travel, or against it."""
        imm, step = self.imm.likeliest, self.step
        free = step.slides or not step.tracks_yaw
        course_rad = math.atan2(imm.mean(LEFT), imm.mean(FORWARD)) if free else 0.0
        return cmath.rect(1.0, imm.mean(YAW) + course_rad)

    def stride(self) -> tuple[complex, float]:
        """The turning point's move in the base frame, and the turn, over the last step."""
        imm, step = self.imm.likeliest, self.step
        body_m = (1.0 + imm.mean(wheels.SCALE)) * imm.mean_vector(VELOCITY) * step.dt_s
        return body_m if step.tracks_yaw else abs(body_m), step.yaw_rate_radps * step.dt_s

    # --- A step

    def start(self, motion: Motion, primary: PositionSource) -> None:
        """Take what the sensors say at the first instant, before there is a position."""
        self.advance(motion._replace(dt_s=0.0), [(primary, 1)], 0.0)
        if speed := motion.speed_mps:
            self.imm = self.imm.reset({FORWARD: (speed.value, 1.0), LEFT: (0.0, 1.0)})

    def advance(
        self,
        motion: Motion,
        positions: Sequence[tuple[PositionSource, int]],
        levelled_var: float,
    ) -> None:
        """`positions` are the sources of fixes, primary first, with how many share their error.

        `levelled_var` is that of the accelerometer's bias if gravity has been taken out, else zero.
        """
        primary, moves = positions[0][0], motion.dt_s > _INSTANT_S
        self.antenna_m = primary.antenna_m
        self._hear(motion, moves, levelled_var)
        step, tuning = self.step, self.tuning
        situation = Situation(step, self.pivot, self.direction())
        if moves:
            self._mix(primary)
            x = self.imm.states()
            drifts = [kind.drift(x, step, tuning) for kind in self.started]
            drifts += [source.drift(x, step, sharing) for source, sharing in positions]
            self.imm = self.imm.predicted(chain(model.rates(x, step), *drifts))
            self._fuse((one for one in self.sources.values() if one.measures_rates), situation)
            before_rad, before_m = (
                self.imm.states()[YAW].value,
                self.imm.likeliest.mean_vector(POSITION),
            )
            self.imm = self.imm.predicted(model.pose(self.imm.states(), step, tuning))
            turn_rad = self.imm.probability.dot(self.imm.states()[YAW].value - before_rad).item()
            self.body.step = step._replace(yaw_rate_radps=turn_rad / step.dt_s)
            situation = situation._replace(step=self.step)
        self._fuse((one for one in self.sources.values() if not one.measures_rates), situation)
        if moves:
            self._prefer_forwards()
            self._note_travel(self.imm.likeliest.mean_vector(POSITION) - before_m)
        self.tend_yaw()

    def tend_yaw(self) -> None:
        """Prune and merge the yaw bank, and keep dead reckoning's yaw with the estimate."""
        if self.imm.branches > 1:
            self.imm = yaw_bank.reduced(self.imm, self.pivot.heading_offsets)
        if self.travel.backwards_m > _LONGEST_REVERSE_M:
            self.imm = yaw_bank.turned(self.imm, self.pivot._replace(keeps_velocity=True), math.pi)
            self.travel = self.travel.broken()._replace(backwards_m=0.0)
        if self.imm.branches == 1:
            self.travel = self.travel._replace(yaw_rad=self.imm.mean(YAW))
        # Dead reckoning turns at a stroke when the yaw settles, which is no error of the fixes.
        if self.yaw_settled != self._was_settled or not self.has_travel:
            self.travel, self._was_settled = self.travel.broken(), self.yaw_settled

    def reopen_lost_yaw(self) -> None:
        """Before a fix: a yaw that has become too uncertain for one linear model needs the bank."""
        yaw_var_rad2 = self.imm.likeliest.variance(YAW)
        if self.step.tracks_yaw and yaw_var_rad2 > yaw_bank.LINEAR_YAW_VAR:
            known = self.imm.branches == 1
            self.imm = yaw_bank.opened(self.imm, self.pivot, yaw_var_rad2 if known else math.inf)

    def note_fix(self) -> None:
        self._mix_due = True

    def _hear(self, motion: Motion, moves: bool, levelled_var: float) -> None:
        self.motion = motion
        for kind, source in self.sources.items():
            if moves or not (source.measures_rates or kind is Accelerometer):
                source.hear(motion, self.step)
            else:
                source.sample = None
            if source.heard and kind not in self.started:
                self._allocate(kind)
        rolls = self.measures_speed
        tracks_yaw = bool(rolls or motion.yaw_rate_radps or self.measures_heading)
        if moves:
            sensors = BodySensors(
                self.wheels,
                self.source(Gyro),
                self.source(WheelTurn),
                self.source(Accelerometer),
                self.source(SecondOdometry),
            )
            self.body.advance(motion, self.imm.likeliest, sensors, levelled_var, tracks_yaw)
        else:
            self.body.step = self.step._replace(
                dt_s=0.0, tracks_yaw=tracks_yaw, gained_mps=0.0, accel_change_mps2=0.0
            )
        if not tracks_yaw:
            self._untracked_rad2 += _FREE_YAW_RAD2PS * motion.dt_s
        elif self._untracked_rad2:
            # The velocity has been free to point anywhere, and only the wheels know it better.
            self.widen_yaw(self._untracked_rad2, keeps_velocity=not rolls)
            self._untracked_rad2 = 0.0

    def _allocate(self, kind: type[AidSource]) -> None:
        self.started += (kind,)
        sigmas = kind.initial_sigmas(self.tuning)
        self.imm = self.imm.with_states(sigmas).reset(priors(sigmas, self.tuning, self._learnt))
        for hypothesis in kind.hypotheses:
            self.imm = self.imm.with_hypothesis(hypothesis)
        if kind is Wheels:  # The speed so far is no evidence against their first sample.
            self.imm = self.imm.inflated({FORWARD: 1.0}, model.ANY_SPEED_MPS**2)

    def _mix(self, primary: PositionSource) -> None:
        """Mix for the time until the next fix. A sudden change cannot wait for that."""
        dt_s = self.step.dt_s
        sudden = self.wheels.leapt or self.imm.probability_of(FIX_REDRAW) > 1.0 - SURE
        due_s = _LEAST_UNMIXED_S if self._mix_due else _MOST_UNMIXED_S
        if not sudden and self._unmixed_s < due_s:
            self._unmixed_s += dt_s
            return
        span_s = min(max(primary.receiver.interval_s, dt_s, self._unmixed_s), _MOST_UNMIXED_S)
        self._unmixed_s, self._mix_due = dt_s, False
        faults = primary.switching()
        for kind in self.started:
            faults += self.sources[kind].switching()
        self.imm = self.imm.mixed(switching_matrix(faults, max(round(span_s, 2), 0.01)))

    def _fuse(self, sources: Iterable[AidSource], situation: Situation) -> None:
        for source in sources:
            if source.sample is not None:
                self.imm = source.fuse(self.imm, situation)

    def _prefer_forwards(self) -> None:
        """With no sensor of speed or heading, the track looks the same when driven in reverse."""
        if self.imm.branches == 1:
            self._sought_m = 0.0
        elif not (self.measures_heading or (self.wheels.heard and not self.wheels.at_zero)):
            self.imm, driven_m = yaw_bank.forwards(self.imm, self._sought_m, self.step.dt_s)
            self._sought_m += driven_m

    def _note_travel(self, moved_m: complex) -> None:
        """`moved_m` is the step of the estimate, in the map."""
        step, motion, imm = self.step, self.motion, self.imm.likeliest
        turn_rad, var_m2 = step.yaw_rate_radps * step.dt_s, 0.0
        if self.wheels.heard and motion.speed_mps and (self.wheels_sound or not step.has_odom2):
            # The wheels are taken as they read. Unless a second odometry speaks against them, that
            # holds even while they are left out, since it may be the fixes that are wrong.
            lateral = motion.lateral_mps
            body_m = complex(motion.speed_mps.integral, lateral.integral if lateral else 0.0)
            body_m += (imm.mean(wheels.LAG) - imm.mean(FIX_LATENCY)) * step.accel_mps2 * step.dt_s
            body_m += 1j * turn_rad * imm.mean_vector(BASE_OFFSET)
            var_m2 = motion.speed_mps.integral_var + step.delay_error_mps**2 * step.dt_s
        else:
            body_m = moved_m * cmath.rect(1.0, 0.5 * turn_rad - imm.mean(YAW))
        unconfirmed = step.tracks_yaw and not self.measures_speed
        self.travel = self.travel.stepped(body_m, turn_rad, var_m2, unconfirmed)

    # --- Changes from outside

    def widen(self, var_m2: float) -> None:
        self.imm = self.imm.inflated({EAST: 1.0}, var_m2).inflated({NORTH: 1.0}, var_m2)
        self.travel = self.travel.broken()

    def widen_velocity(self, variance: float) -> None:
        self.imm = self.imm.inflated({FORWARD: 1.0}, variance).inflated({LEFT: 1.0}, variance)

    def widen_yaw(self, var_rad2: float, keeps_velocity: bool = False) -> None:
        """Allow for a turn that no sensor saw."""
        total_rad2 = var_rad2 + self.imm.likeliest.variance(YAW)
        if total_rad2 > yaw_bank.LINEAR_YAW_VAR:
            known, pivot = (
                self.imm.branches == 1,
                self.pivot._replace(keeps_velocity=keeps_velocity),
            )
            self.imm = yaw_bank.opened(self.imm, pivot, total_rad2 if known else math.inf)
            for source in self.sources.values():
                source.restart()
        else:
            self.imm = self.imm.inflated({YAW: 1.0}, var_rad2)

    def unlearn(self) -> None:
        """Forget what was learnt from fixes that have proved far worse than they reported."""
        sigmas = model.initial_sigmas(self.tuning)
        sigmas = {state: sigmas[state] for state in (*BASE_OFFSET, FIX_LATENCY)}
        for kind in self.started:
            sigmas |= {} if kind.heading_offset else kind.initial_sigmas(self.tuning)
        self.imm = self.imm.reset(priors(sigmas, self.tuning, self._learnt))
        if self.step.tracks_yaw:
            self.imm = yaw_bank.opened(self.imm, self.pivot, _MISLED_YAW_RAD**2)
            for source in self.sources.values():
                source.restart()

    def place(self, pose: Pose) -> None:
        speed = self.motion.speed_mps
        speed_mps = pose.speed_mps if pose.speed_mps is not None else speed and speed.value
        self.imm = self.imm.likeliest.reset(
            {
                EAST: (pose.east_m, pose.sigma_m**2),
                NORTH: (pose.north_m, pose.sigma_m**2),
                YAW: (pose.yaw_rad, pose.yaw_sigma_rad**2),
                FORWARD: (0.0, model.ANY_SPEED_MPS**2) if speed_mps is None else (speed_mps, 1.0),
                LEFT: (0.0, 0.0),
            }
        )
        if pose.wrong_yaw_chance:
            self.imm = yaw_bank.questioned(self.imm, self.pivot, pose.wrong_yaw_chance)
        self.travel = self.travel.broken()._replace(yaw_rad=pose.yaw_rad)
        self._untracked_rad2 = 0.0
        for source in self.sources.values():
            source.restart()
