"""The receiver's velocity: its antenna's, in the map frame, a little while ago.

It is judged by the changes of its residual, which another sensor's fault moves only slowly.
After a leap that the other sensors did not see, it is left out until it fits them again.
"""

import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import SILENT_S, Fault, Motion, Tuning
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.dual import Values, rotation
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.sources import base
from eiae_localization.estimation.vehicle.sources.base import (
    AidSource,
    Situation,
)
from eiae_localization.estimation.vehicle.states import YAW, Ellipse, Observation, States
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import HARD_ACCEL_MPS2, SIGNIFICANCE

LAG = "velocity_lag"  # T_v, s

_LEAST_SIGMA_MPS = 0.03  # Typical of Doppler under open sky.
_CORRELATION_S = 0.5  # Typical: samples that come faster than this count for less each.
_FIRST_VAR = 0.1  # Chosen: the noise in (m/s)^2, until it has been measured.
_NOISE_SAMPLES = 5  # Chosen: in a city the noise changes from one street to the next.
_TAIL_NIS = 4.0  # Chosen: beyond this, a sample is taken for one of the outliers that cities give.
_LEAST_LEAP_MPS = 0.5  # Chosen: a smaller step of the residual is never a leap.
# Chosen: it is taken back once this share of its leap is left, after a leap back or without one.
_LEAPT_BACK_SHARE, _CLOSE_SHARE = 0.5, 0.2
_FAULT_S = 1.0  # Chosen: refusals that last this long are announced.
# Chosen: for this long without it, coasting is still better than the fixes that fail with it.
_BRIDGED_S = 10.0


class VelocitySample(NamedTuple):
    velocity_mps: Values
    age_s: Values  # at the end of the step
    antenna_m: Values
    along_var: Values
    across_var: Values
    direction: Values = 1.0 + 0j  # of the track


class ReceiverVelocity(AidSource):
    Sample = VelocitySample
    lasting = (LAG,)

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self._along_var = self._across_var = _FIRST_VAR
        self._age_s = self._gap_s = math.inf  # of the last sample, and before it
        self._velocity_mps = self._residual_mps = 0j  # the residual is along + i across the track
        self._leap_mps = self._refused_s = 0.0

    @property
    def faults(self) -> Fault:
        return Fault.VELOCITY if self.heard and self._refused_s >= _FAULT_S else Fault.NONE

    @property
    def bridges(self) -> bool:
        """Whether the track that it gave still stands."""
        return self._age_s + self._refused_s < _BRIDGED_S

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        return {LAG: tuning.latency_sigma}

    @staticmethod
    def observe(x: States, sample: VelocitySample, step: Step) -> Observation:
        # z = exp(i (psi - W ago)) (V(ago) + i W arm),  ago = T_v + age
        ago_s, rate_radps = x[LAG] + sample.age_s, step.yaw_rate_radps
        body_mps = model.base_velocity_mps(x, step, rate_radps, ago_s - 0.5 * step.dt_s)
        body_mps += rate_radps * (1j * sample.antenna_m)
        error_mps = rotation(x[YAW] - ago_s * rate_radps) * body_mps - sample.velocity_mps
        # The second-order terms of v exp(i psi) matter while the yaw is uncertain.
        curved_var = step.yaw_var_rad2 * (
            step.speed_var + 0.5 * step.yaw_var_rad2 * abs(sample.velocity_mps) ** 2
        )
        return Observation.planar(
            error_mps,
            Ellipse(
                sample.along_var + curved_var, sample.across_var + curved_var, sample.direction
            ),
        )

    def hear(self, motion: Motion, last: Step) -> None:
        self._age_s, self.sample = self._age_s + motion.dt_s, None
        if motion.velocity:
            age_s, velocity = motion.velocity
            self._gap_s, self._age_s = self._age_s, 0.0
            least_var = max(velocity.sigma_mps, _LEAST_SIGMA_MPS) ** 2
            repeats = max(_CORRELATION_S / max(self._gap_s, 0.01), 1.0)
            self.sample = VelocitySample(
                complex(velocity.east_mps, velocity.north_mps),
                age_s,
                complex(*velocity.antenna_m),
                repeats * (self._along_var + least_var),
                repeats * (self._across_var + least_var),
            )
        self.heard = self._age_s < SILENT_S

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        self.sample = self.sample._replace(direction=situation.direction)
        observation = self.observe(imm.states(), self.sample, situation.step)
        seen = imm.innovation(observation)
        nis = seen.nis
        self.nis = 0.5 * nis.item(imm.nominal_row)
        self._judge(complex(*imm.probability.dot(seen.residual).tolist()))
        if self._leap_mps:
            self.sample = None
            return imm
        if nis.max() > _TAIL_NIS:
            seen = _with_heavy_tails(seen, nis)
        return imm.updated(seen).weighed(base.CORRELATED_EVIDENCE * seen.log_likelihood)

    def _judge(self, residual_mps: complex) -> None:
        """Measure the noise from the residual's change, and see whether that is a leap."""
        last_mps, self._residual_mps = self._residual_mps, residual_mps
        own_change_mps = abs(self.sample.velocity_mps - self._velocity_mps)
        self._velocity_mps = self.sample.velocity_mps
        if self._gap_s >= SILENT_S:
            self._leap_mps = self._refused_s = 0.0
            return
        change_mps = residual_mps - last_mps
        noise_mps = math.sqrt(2.0 * (self._along_var + self._across_var))
        largest_mps = _LEAST_LEAP_MPS + SIGNIFICANCE * noise_mps + HARD_ACCEL_MPS2 * self._gap_s
        leapt = largest_mps < abs(change_mps) < 2.0 * own_change_mps
        if leapt and not self._leap_mps and abs(residual_mps) > abs(last_mps):
            self._leap_mps = abs(change_mps)
        # It must leap back or come close, since the vehicle's turns can hide a part of the error.
        if abs(residual_mps) < (_LEAPT_BACK_SHARE if leapt else _CLOSE_SHARE) * self._leap_mps:
            self._leap_mps = 0.0
        self._refused_s = self._refused_s + self._gap_s if self._leap_mps else 0.0
        if leapt:
            change_mps *= largest_mps / abs(change_mps)
        self._along_var += (0.5 * change_mps.real**2 - self._along_var) / _NOISE_SAMPLES
        self._across_var += (0.5 * change_mps.imag**2 - self._across_var) / _NOISE_SAMPLES


def _with_heavy_tails(seen: Innovation, nis: np.ndarray) -> Innovation:
    """Widen each estimate's S until its NIS is ordinary, as Student's t does far from its mean."""
    # S' = S max(NIS / tail, 1)
    factor = np.maximum(nis / _TAIL_NIS, 1.0)
    return seen._replace(
        S=seen.S * factor[:, None, None],
        S_inverse=seen.S_inverse / factor[:, None, None],
        determinant=seen.determinant * factor**2,
    )
