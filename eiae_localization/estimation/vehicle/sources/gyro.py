"""The gyro's yaw rate. At a standstill it reads its own bias.

It is judged by the probabilities of its two hypotheses, and so by how the track turns.
"""

from collections.abc import Iterable

from eiae_localization.estimation.interface import Fault, Motion, Tuning
from eiae_localization.estimation.vehicle.dual import Dual, Values
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis, Switching
from eiae_localization.estimation.vehicle.sources.base import CALIBRATION_DRIFT_S, UNUSED_VAR
from eiae_localization.estimation.vehicle.sources.rate import RateSample
from eiae_localization.estimation.vehicle.sources.yaw_rate import YawRateSource
from eiae_localization.estimation.vehicle.states import (
    YAW_RATE,
    Observation,
    States,
    Transition,
    random_walk,
)
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import STILL_RADPS

BIAS = "gyro_bias"  # b, rad/s
SCALE = "gyro_scale"  # s: the true yaw rate over the reported one, less one
GYRO_STEP = Hypothesis(
    "the gyro's bias or scale is not what it was taken to be", Fault.GYRO, gradual=True
)
GYRO_OUT = Hypothesis("the gyro says nothing of the turn", Fault.GYRO, gradual=True)

_STEP_RADPS, _SCALE_STEP = 0.006, 0.02  # Chosen: their random walks in a second, under GYRO_STEP.
SCALE_SIGMA = 0.02  # Typical of a MEMS gyro that nobody has calibrated.
_FAULT_HZ, _FAULT_S = 1e-5, 10.0  # Chosen: how often each fault begins, and how long it lasts.
# Chosen: the sigma of the turn that is left in a step which counts as a standstill.
_RESIDUAL_TURN_RADPS = 0.1 * STILL_RADPS


def in_use(x: States, step: Step) -> Values:
    return x.unless(GYRO_OUT, step.has_gyro)


def correction(x: States, step: Step) -> Dual:
    """The true yaw rate less the gyro's, where the gyro is in use."""
    # W - w = s w - b
    # A scale that is learnt from a reading that is mostly noise shrinks towards zero. So it is
    # held where the samples scatter by as much as a turn.
    scale = x[SCALE].held(1.0 - step.turn_is_fine)
    return (scale * x[YAW_RATE] - x[BIAS]) * in_use(x, step)


class Gyro(YawRateSource):
    hypotheses = (GYRO_STEP, GYRO_OUT)
    lasting = (SCALE,)  # A MEMS gyro wakes with another bias each time.

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        """A gyro that the settings call free of bias is exact in every way."""
        return {BIAS: tuning.gyro_bias_sigma, SCALE: SCALE_SIGMA * bool(tuning.gyro_bias_sigma)}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        usual = tuning.gyro_bias_sigma**2 / CALIBRATION_DRIFT_S
        yield random_walk(x, BIAS, (usual + _STEP_RADPS**2 * x.under(GYRO_STEP)) * step.dt_s)
        yield random_walk(x, SCALE, _SCALE_STEP**2 * x.under(GYRO_STEP) * step.dt_s)

    @staticmethod
    def observe(x: States, sample: RateSample, step: Step) -> Observation:
        # z = w while moving, and z = b at a standstill
        moving = 1.0 - step.stationary
        predicted_radps = x[YAW_RATE] * moving + x[BIAS] * (1.0 - moving)
        variance = sample.variance + _RESIDUAL_TURN_RADPS**2 * step.stationary
        return Observation.scalar(
            predicted_radps - sample.mean, variance + UNUSED_VAR * x.under(GYRO_OUT)
        )

    def hear(self, motion: Motion, last: Step) -> None:
        rate = None if motion.yaw_rate_from_wheels else motion.yaw_rate_radps
        self._hear_rate(rate, motion.dt_s)

    def switching(self) -> tuple[Switching, ...]:
        fallible = self.heard and self.tuning.gyro_bias_sigma > 0.0
        return (Switching(_FAULT_HZ * fallible, _FAULT_S * fallible),) * 2
