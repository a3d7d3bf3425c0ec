"""A second odometry beside the wheels, as from a lidar or a camera.

It is calibrated against the wheels, and they against the fixes. `two_speeds` judges both. On a
vehicle that has no wheels it never comes here, since the Localizer gives it their place.
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Motion, Tuning
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.dual import Values
from eiae_localization.estimation.vehicle.hypotheses import Switching
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import gyro, two_speeds, wheels
from eiae_localization.estimation.vehicle.sources.base import (
    UNUSED_VAR,
    AidSource,
    Situation,
)
from eiae_localization.estimation.vehicle.sources.rate import RateSample, Scatter
from eiae_localization.estimation.vehicle.sources.two_speeds import ODOM2_OUT, SLIP
from eiae_localization.estimation.vehicle.states import (
    VELOCITY,
    Observation,
    States,
    Transition,
    gauss_markov,
    random_walk,
)
from eiae_localization.estimation.vehicle.step import Step, delay_error_mps

# Its channels in `Motion.further`: the base's forward and sideways speeds, and its yaw rate.
FORWARD_CHANNEL, LEFT_CHANNEL, TURN_CHANNEL = CHANNELS = "odom2_forward", "odom2_left", "odom2_turn"

RATIO = "odom2_ratio"  # r: its speed over that of sound wheels, less one
LAG = "odom2_lag"  # T_2, s: how much older than its stamp a sample is, by the IMU's clock
# m, m: where the point whose motion it gives is from the turning point.
PLACE = "odom2_ahead", "odom2_aside"

_RATIO_SIGMA = 0.1  # Typical: this allows for the wheels' own scale as well.
_RATIO_DRIFT = 5e-4  # Typical: the random walk of a visual odometry's scale in a second.
_PLACE_SIGMA_M = 0.3  # Typical of a sensor whose place is not in TF.
# Typical: the variance of the wheels' slip on firm ground for each m/s, and its correlation time.
_SLIP_MPS, _SLIP_S = 0.02**2, 5.0
# Chosen: how often it fails, and how long it then stays wrong.
_FAULT_HZ, _FAULT_S = wheels.FAULT_HZ / 20.0, 10.0
_LEAST_SIGMA_MPS = 0.01  # Typical: two odometries never agree more closely than this.
_LEAST_NOISE_STEPS = 20  # Chosen: its noise is measured for this many steps before it is used.
_UNUSED = RateSample(0.0, UNUSED_VAR)


class OdometrySample(NamedTuple):
    forward_mps: Values
    forward_var: Values
    left_mps: Values
    left_var: Values
    turn_radps: Values
    turn_var: Values


class SecondOdometry(AidSource):
    Sample = OdometrySample
    hypotheses = (ODOM2_OUT,)
    measures_rates = True
    lasting = (RATIO, LAG, *PLACE)

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self._scatters = dict.fromkeys(CHANNELS, Scatter())
        self._since_s = 0.0  # since the last sample that was fused

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        places = dict.fromkeys(PLACE, _PLACE_SIGMA_M)
        return {RATIO: _RATIO_SIGMA, LAG: tuning.latency_sigma, SLIP: 0.0, **places}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        yield random_walk(x, RATIO, _RATIO_DRIFT**2 * step.dt_s)
        # Only the two together show the slip, so it is zero while either is out.
        both = wheels.in_use(x, step) * x.unless(ODOM2_OUT, step.has_odom2)
        slip = gauss_markov(x, SLIP, _SLIP_MPS * step.speed_mps, step.dt_s / _SLIP_S)
        yield Transition(slip.states, slip.predicted * both, slip.noise * both)

    @staticmethod
    def observe(x: States, sample: OdometrySample, step: Step) -> Observation:
        # z_v = (1 + r) v + (T - T_2) a + i W m,  z_W = W
        # Without the wheels, the wish for a smooth speed would teach the filter a false r or m.
        alone = 1.0 - wheels.in_use(x, step)
        ratio, place_m = x[RATIO].held(alone), x.vector(PLACE).held(alone)
        lag_s = x[LAG] - x[wheels.LAG]
        rate_radps = model.yaw_rate_radps(x, step)
        error_mps = x.vector(VELOCITY) * (ratio + 1.0) - lag_s * step.accel_mps2
        error_mps += place_m * rate_radps * 1j - (sample.forward_mps + 1j * sample.left_mps)
        unused_var = UNUSED_VAR * x.under(ODOM2_OUT)
        model_var = _LEAST_SIGMA_MPS**2 + delay_error_mps(abs(lag_s.value), step.jerk_mps3) ** 2
        # Its sideways speed serves on a vehicle that slides, and its yaw rate in place of the gyro.
        return Observation(
            (error_mps.real, error_mps.imag, rate_radps - sample.turn_radps),
            (
                sample.forward_var + model_var + unused_var,
                sample.left_var + model_var + unused_var + UNUSED_VAR * (1.0 - step.slides),
                sample.turn_var + unused_var + UNUSED_VAR * gyro.in_use(x, step),
            ),
        )

    def hear(self, motion: Motion, last: Step) -> None:
        self.heard, self.sample, dt_s = FORWARD_CHANNEL in motion.further, None, motion.dt_s
        self._since_s += dt_s
        if not motion.further:
            return
        samples = dict.fromkeys(CHANNELS, _UNUSED)
        for name in CHANNELS:
            if reading := motion.further.get(name):
                scatter = self._scatters[name]
                slope = last.accel_mps2.real if name == FORWARD_CHANNEL else 0.0
                if scatter.steps >= _LEAST_NOISE_STEPS:
                    samples[name] = scatter.plain_sample(reading, dt_s, slope) or _UNUSED
                self._scatters = self._scatters | {name: scatter.pushed(reading, dt_s)}
        if samples[FORWARD_CHANNEL] is not _UNUSED:
            self.sample = OdometrySample(*chain.from_iterable(samples.values()))

    def switching(self) -> tuple[Switching, ...]:
        return (Switching(_FAULT_HZ * self.heard, _FAULT_S * self.heard),)

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        x, step, count = imm.states(), situation.step, len(imm.layout.hypotheses)
        seen = imm.innovation(self.observe(x, self.sample, step))
        fits = two_speeds.log_likelihoods(imm, seen, step, ODOM2_OUT, wheels.WHEELS_OUT)
        # Where the nominal estimate fits with no unusual slip, the two agree. That clears both.
        variance = np.repeat(seen.S[::count, 0, 0], count) + _SLIP_MPS * step.speed_mps
        nis = np.repeat((seen.residual[:, 0] - x[SLIP].value)[::count], count) ** 2 / variance
        cleared = two_speeds.agreement(nis, variance, step, min(self._since_s, 1.0))
        self.nis, self._since_s = nis.item(imm.nominal_row), 0.0
        suspects = x.under(ODOM2_OUT) + x.under(wheels.WHEELS_OUT)
        return imm.updated(seen).weighed(fits - cleared * suspects)
