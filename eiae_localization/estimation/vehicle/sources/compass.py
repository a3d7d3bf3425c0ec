"""The IMU's own heading: the yaw, plus a lasting offset and a deviation that goes with the place.

It is judged by the probability of `HEADING_DISTURBED`.
"""

from collections.abc import Iterable

from eiae_localization.estimation.interface import Fault, Motion, Tuning
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis, Switching
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import base
from eiae_localization.estimation.vehicle.sources.base import (
    AidSource,
    Situation,
)
from eiae_localization.estimation.vehicle.sources.heading import HeadingSample, tied
from eiae_localization.estimation.vehicle.states import (
    YAW,
    Observation,
    States,
    Transition,
    gauss_markov,
)
from eiae_localization.estimation.vehicle.step import Step

OFFSET = "compass_offset"  # o, rad
DEVIATION = "compass_deviation"  # m, rad
HEADING_DISTURBED = Hypothesis(
    "the compass is pulled aside, as by steel nearby", Fault.HEADING, gradual=True
)

_DEVIATION_REACH_M = 50.0  # Chosen: the distance over which a deviation holds.
_DISTURBED_S = 2.0  # Chosen: a disturbed compass moves by `heading_offset_sigma` in this time.
_MISSED_TURN_S = 10.0  # Chosen: for how long it then keeps missing a turn the same way.
_FAULT_HZ, _FAULT_S = 1e-3, 10.0  # Chosen: how often it is disturbed, and for how long.


class Compass(AidSource):
    Sample = HeadingSample
    hypotheses = (HEADING_DISTURBED,)
    heading_offset = OFFSET

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self._tied = False  # Its offset from the yaw is being tracked.

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        return {OFFSET: tuning.heading_offset_sigma, DEVIATION: tuning.heading_offset_sigma}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        variance, distance_m = tuning.heading_offset_sigma**2, abs(step.speed_mps) * step.dt_s
        # A disturbed compass wanders, and may miss a turn altogether.
        density = variance / _DISTURBED_S + step.yaw_rate_radps**2 * _MISSED_TURN_S
        disturbed_var = density * step.dt_s * x.under(HEADING_DISTURBED)
        yield gauss_markov(x, DEVIATION, variance, distance_m / _DEVIATION_REACH_M, disturbed_var)

    @staticmethod
    def observe(x: States, sample: HeadingSample, step: Step) -> Observation:
        # z = psi + o + m
        error_rad = x[YAW] + x[OFFSET] + x[DEVIATION] - sample.yaw_rad
        return Observation.scalar(error_rad.wrapped(), sample.variance)

    def hear(self, motion: Motion, last: Step) -> None:
        heading = motion.heading_rad
        self.heard, self.sample = heading is not None, None
        if heading and (heading.samples or not self._tied):
            self.sample = HeadingSample(heading.value, heading.sigma**2)

    def switching(self) -> tuple[Switching, ...]:
        fallible = self.heard and self.tuning.heading_offset_sigma > 0.0
        return (Switching(_FAULT_HZ * fallible, _FAULT_S * fallible),)

    def fuse(self, imm: Imm, situation: Situation) -> Imm:
        def observe(x: States) -> Observation:
            return self.observe(x, self.sample, situation.step)

        if not self._tied:
            self._tied = True
            return tied(imm, OFFSET, self.tuning.heading_offset_sigma, observe)
        seen = imm.innovation(observe(imm.states()))
        self.nis = seen.nis.item(imm.nominal_row)
        return imm.updated(seen).weighed(base.CORRELATED_EVIDENCE * seen.log_likelihood)

    def restart(self) -> None:
        self._tied = False
