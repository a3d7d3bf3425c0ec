"""The wheels' speed: forward, and sideways where they report that.

They are judged in one place, by the probability of `WHEELS_OUT`. Two things weigh on it: how
well the fixes fit with and without them, and the innovations of their own samples. Beside a second
odometry, the second of those is as `two_speeds` has it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Fault, Motion, Reading, Tuning
from eiae_localization.estimation.vehicle.dual import Dual, Values
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis, Switching
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.sources import two_speeds
from eiae_localization.estimation.vehicle.sources.base import (
    CALIBRATION_DRIFT_S,
    UNUSED_VAR,
    AidSource,
    Situation,
)
from eiae_localization.estimation.vehicle.sources.rate import Scatter, is_dense, without_trend
from eiae_localization.estimation.vehicle.sources.two_speeds import ODOM2_OUT
from eiae_localization.estimation.vehicle.states import (
    FORWARD,
    LEFT,
    VELOCITY,
    Observation,
    States,
    Transition,
    random_walk,
)
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import (
    HARD_ACCEL_MPS2,
    SIGNIFICANCE,
    STILL_MPS,
    SURE,
)

SCALE = "wheel_scale"  # k: the true speed over the reported one, less one
LAG = "wheel_lag"  # T, s: how much older than its stamp a sample is, by the IMU's clock
WHEELS_OUT = Hypothesis("the wheels say nothing of the motion", Fault.WHEELS)

FAULT_HZ = 2e-4  # Fitted: how often the wheels fail.
_FAULT_S = 10.0  # Chosen: how long they then stay wrong.
_ZERO_FACTOR = 3.0  # Chosen: multiplies the fault rate while they read zero, as dead ones do.
_LEAP_FACTOR = 1e3  # Chosen: multiplies the fault rate at a leap of the speed.
_LARGEST_SCALE_SIGMAS = 9.0  # Chosen: a larger scale would hide dead wheels, or stalled fixes.
_ENCODER_STEP_MPS = 0.05  # Typical: even a sound sample may be off by a step of its encoder.
_LEAST_NOISE_STEPS = 3  # Chosen: no leap is told from the noise before this many steps.
_ORDINARY_NIS = 4.0  # Chosen: a smaller one is no evidence, since bad wheels are smooth too.
_LEAP_LOG_LIKELIHOOD = -4.0  # Chosen: how unlikely a leap is even for wheels that have failed.


class WheelSample(NamedTuple):
    forward_mps: Values
    forward_var: Values
    left_mps: Values = 0.0
    left_var: Values = UNUSED_VAR


def in_use(x: States, step: Step) -> Values:
    return x.unless(WHEELS_OUT, step.has_wheels)


def scaled_velocity_mps(x: States) -> Dual:
    return x.vector(VELOCITY) * (x[SCALE] + 1.0)


def read_zero(motion: Motion) -> bool:
    """Many wheels read zero at a crawl too, and so do dead ones."""
    speed, lateral = motion.speed_mps, motion.lateral_mps
    return speed is not None and math.hypot(speed.mean, lateral.mean if lateral else 0) < STILL_MPS


def with_plausible_scale(imm: Imm, tuning: Tuning) -> Imm:
    largest = _LARGEST_SCALE_SIGMAS * tuning.speed_scale_sigma
    if abs(imm.mean(SCALE)) <= largest:
        return imm
    scales = imm.states()[SCALE].value
    return imm.shifted({SCALE: scales.clip(-largest, largest) - scales})


class Wheels(AidSource):
    Sample = WheelSample
    hypotheses = (WHEELS_OUT,)
    measures_rates = True
    lasting = (SCALE, LAG)

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.scatter, self._lateral_scatter = Scatter(), Scatter()
        self.at_zero = False
        self.slope_mps2 = 0j  # from one sample to the next, and zero across a leap
        self.unseen_m2ps3 = self.interval_s = 0.0
        # What the accelerometer has gained since the last sample, and its mean before that.
        self._gained_mps = self._by_imu_mps2 = 0.0
        self._last_mps: complex | None = None
        self._since_s = self._span_s = 0.0  # since the step of the last sample, and before that
        self.dead = False  # They have read zero ever since the vehicle was shown to be moving.
        self._allowance_var = 0.0  # of a sound sample's innovation, beyond what the model has
        self._leap_nis = 0.0

    @property
    def faults(self) -> Fault:
        return Fault.WHEELS if self.dead else Fault.NONE

    @property
    def leapt(self) -> bool:
        """Whether the speed has just changed by more than a vehicle's can."""
        return self._leap_nis > SIGNIFICANCE**2

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        return {SCALE: tuning.speed_scale_sigma, LAG: tuning.latency_sigma}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        yield random_walk(x, SCALE, tuning.speed_scale_sigma**2 * step.dt_s / CALIBRATION_DRIFT_S)

    @staticmethod
    def observe(x: States, sample: WheelSample, step: Step) -> Observation:
        # z = v + slip, where the slip is zero without a second odometry to show it
        unused_var = UNUSED_VAR * x.under(WHEELS_OUT)
        forward = Observation.scalar(
            x[FORWARD] + x[two_speeds.SLIP] - sample.forward_mps, sample.forward_var + unused_var
        )
        if step.has_lateral is False:
            return forward
        errors = (*forward.errors, x[LEFT] - sample.left_mps)
        return Observation(errors, (*forward.variances, sample.left_var + unused_var))

    def hear(self, motion: Motion, last: Step) -> None:
        dt_s, speed, lateral = motion.dt_s, motion.speed_mps, motion.lateral_mps
        self.at_zero = read_zero(motion)
        # A stop looks the same on dead wheels as on live ones, so only another reading clears them.
        # Meanwhile they count as silent, which leaves the hypotheses free for a second fault.
        self.dead &= self.at_zero
        self.heard = speed is not None and not self.dead
        self.sample, self._leap_nis = None, 0.0
        if speed is None or self.dead:
            self._last_mps, self.slope_mps2, self.unseen_m2ps3 = None, 0j, 0.0
            return
        self._since_s, self.interval_s = self._since_s + dt_s, speed.interval_s
        self._gained_mps += last.gained_mps
        if speed.samples or self._last_mps is None:
            self._note_change(speed, complex(speed.mean, lateral.mean if lateral else 0.0))
        if self.leapt:  # A leap is no sample of the noise.
            speed = speed._replace(integral_var=0.0, integral=speed.value * dt_s)
        elif last.has_accelerometer:
            trend_mps2 = last.accel_mps2.real if is_dense(speed, dt_s) else self._by_imu_mps2
            speed = without_trend(speed, self.slope_mps2.real, trend_mps2, dt_s)
        usual, self.scatter = self.scatter, self.scatter.pushed(speed, dt_s)
        self.unseen_m2ps3 = self.scatter.unseen_density(speed)
        sampled = usual.plain_sample if last.has_odom2 else self.scatter.sample
        if forward := sampled(speed, dt_s, last.accel_mps2.real):
            self.sample = WheelSample(*forward)
        if lateral:
            self._lateral_scatter = self._lateral_scatter.pushed(lateral, dt_s)
            left = self._lateral_scatter.sample(lateral, dt_s, self.slope_mps2.imag)
            if forward and left:
                self.sample = WheelSample(*forward, *left)

    def _note_change(self, speed: Reading, velocity_mps: complex) -> None:
        span_s = self._span_s = max(self._since_s, 0.01)
        noise_var = 2.0 * self.scatter.density / max(speed.interval_s, 1e-3)
        if self.scatter.steps < _LEAST_NOISE_STEPS:
            noise_var = math.inf
        self._allowance_var = (
            _ENCODER_STEP_MPS + HARD_ACCEL_MPS2 * max(span_s, speed.interval_s)
        ) ** 2
        change_mps = 0j if self._last_mps is None else velocity_mps - self._last_mps
        self._leap_nis = change_mps.real**2 / (self._allowance_var + noise_var)
        self.slope_mps2 = 0j if self.leapt else change_mps / span_s
        self._by_imu_mps2 = self._gained_mps / span_s
        self._last_mps, self._since_s, self._gained_mps = velocity_mps, 0.0, 0.0

    def switching(self) -> tuple[Switching, ...]:
        """Wheels that the settings call exact cannot fail."""
        onset_hz = FAULT_HZ * (self.heard and self.tuning.speed_scale_sigma > 0.0)
        if self.leapt:  # What may begin a fault at a stroke may as well end one.
            return (Switching(onset_hz * _LEAP_FACTOR, two_speeds.AGREEMENT_S),)
        onset_hz *= _ZERO_FACTOR if self.at_zero else 1.0
        return (Switching(onset_hz, _FAULT_S * self.heard),)

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        x = imm.states()
        seen = imm.innovation(self.observe(x, self.sample, situation.step))
        if situation.step.has_odom2:
            fits = two_speeds.log_likelihoods(imm, seen, situation.step, WHEELS_OUT, ODOM2_OUT)
            return imm.updated(seen).weighed(fits)
        nis = seen.residual[:, 0] ** 2 / (seen.S[:, 0, 0] + self._allowance_var)
        if imm.probability_of(WHEELS_OUT) > 1.0 - SURE:
            imm = self._cleared_by_agreement(imm, seen, situation.step)
        imm = imm.updated(seen)
        if self.leapt or max(nis.tolist()) > _ORDINARY_NIS:
            # Sound wheels must fit the prediction. Failed ones need only fit their last sample.
            sound = -0.5 * np.maximum(nis - _ORDINARY_NIS, 0.0)
            failed = max(-0.5 * max(self._leap_nis - _ORDINARY_NIS, 0.0), _LEAP_LOG_LIKELIHOOD)
            if self.tuning.speed_scale_sigma:
                imm = imm.weighed(sound + failed * x.under(WHEELS_OUT))
        return imm

    def _cleared_by_agreement(self, imm: Imm, seen: Innovation, step: Step) -> Imm:
        """Failed wheels could read anything, so to read what the other sensors show clears them."""
        out, column = imm.states().under(WHEELS_OUT), imm.layout.columns[FORWARD]
        variance = np.abs(imm.P[:, column, column]) + self.sample.forward_var + STILL_MPS**2
        nis = seen.residual[:, 0] ** 2 / variance
        denied = imm.probability.dot(out * (nis > SIGNIFICANCE**2)) > SURE
        self.dead = bool(self.at_zero and denied)
        evidence = two_speeds.agreement(nis, variance, step, self._span_s) * (not self.dead)
        return imm.weighed(-out * evidence)
