"""What two antennas and a pose share: each reads the yaw a little while ago, plus an offset.

A false carrier-phase fix or a false match with the map turns it by tens of degrees, often for many
seconds. So a sample that no hypothesis explains is refused, for as long as earlier samples had
agreed. Then it starts anew.
"""

import math
from typing import ClassVar

from eiae_localization.estimation.interface import SILENT_S, Baseline, Fault, Tuning
from eiae_localization.estimation.vehicle import yaw_bank
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import base
from eiae_localization.estimation.vehicle.sources.base import (
    AidSource,
    Situation,
)
from eiae_localization.estimation.vehicle.sources.heading import HeadingSample, tied
from eiae_localization.estimation.vehicle.states import YAW, Observation, States
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

_FALSE_FIX_RAD = 0.1  # Typical: a false solution turns the heading by more than this.
_LONGEST_REFUSAL_S = 35.0  # Chosen: a step that lasts longer is a new offset.
_FAULT_S = 1.0  # Chosen: refusals that last this long are announced.
_NOISE_SAMPLES = 20  # Chosen: over how many samples the noise is averaged.


class MeasuredYaw(AidSource):
    Sample = HeadingSample
    heading_offset: ClassVar[str]
    lag: ClassVar[str]  # the state that is its lag
    fault: ClassVar[Fault]
    usual_offset_rad: ClassVar[float]  # the sigma of its offset, if it is set up well

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.tied = False  # Its offset from the yaw is being tracked.
        self.residual_rad, self.offset_sigma_rad = 0.0, self.usual_offset_rad
        self._age_s = math.inf  # of the last sample
        self._gap_s = self._agreed_s = self._refused_s = self._noise_var = 0.0

    @property
    def faults(self) -> Fault:
        return self.fault if self.heard and self._refused_s > _FAULT_S else Fault.NONE

    @classmethod
    def initial_sigmas(cls, tuning: Tuning) -> dict[str, float]:
        return {cls.heading_offset: cls.usual_offset_rad, cls.lag: tuning.latency_sigma}

    @classmethod
    def observe(cls, x: States, sample: HeadingSample, step: Step) -> Observation:
        # z = psi - W (lag + age) + offset
        turned_rad = (x[cls.lag] + sample.age_s) * step.yaw_rate_radps
        error_rad = x[YAW] - turned_rad + x[cls.heading_offset] - sample.yaw_rad
        return Observation.scalar(error_rad.wrapped(), sample.variance)

    def _hear_yaw(self, latest: tuple[float, Baseline] | None, dt_s: float) -> None:
        """`latest` is this step's sample, if there is one, after its age."""
        self._age_s, self.sample = self._age_s + dt_s, None
        if latest:
            age_s, baseline = latest
            variance = max(baseline.sigma_rad**2, self._noise_var)
            self.sample = HeadingSample(baseline.yaw_rad, variance, age_s)
            self._gap_s, self._age_s = min(self._age_s, 1.0), 0.0
        self.heard = self._age_s < SILENT_S

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        if not self.tied or self._refused_s > max(self._agreed_s, _FAULT_S):
            return self._start(imm, situation)
        observation = self.observe(imm.states(), self.sample, situation.step)
        seen, row = imm.innovation(observation), imm.nominal_row
        nis, residual_rad = seen.nis, seen.residual.item(row)
        self.nis = nis.item(row)
        self._measure_noise(residual_rad)
        if self.nis > SIGNIFICANCE**2 and abs(residual_rad) > _FALSE_FIX_RAD:
            self._refused_s, self.sample = self._refused_s + self._gap_s, None
            return imm
        self._agreed_s = min(self._agreed_s + self._gap_s, _LONGEST_REFUSAL_S)
        self._refused_s = 0.0
        return imm.updated(seen).weighed(base.CORRELATED_EVIDENCE * seen.log_likelihood)

    def restart(self) -> None:
        self.tied = False

    def _start(self, imm: Imm, situation: Situation) -> Imm:
        if imm.branches > 1:  # The track has not shown the yaw, so nothing outranks this sample.
            imm = yaw_bank.opened(imm, situation.pivot)
        self.tied, self._agreed_s, self._refused_s, self.residual_rad = True, 0.0, 0.0, 0.0
        return tied(
            imm,
            self.heading_offset,
            self.offset_sigma_rad,
            lambda x: self.observe(x, self.sample, situation.step),
        )

    def _measure_noise(self, residual_rad: float) -> None:
        """The residual's changes show the noise, whatever the samples state."""
        change_rad, self.residual_rad = residual_rad - self.residual_rad, residual_rad
        if abs(change_rad) < 2.0 * _FALSE_FIX_RAD:
            latest_var = min(0.5 * change_rad**2, SIGNIFICANCE**2 * self.sample.variance)
            self._noise_var += (latest_var - self._noise_var) / _NOISE_SAMPLES
