"""The yaw rate of the wheels or the steering, which serves while the gyro is absent or left out.

It is never averaged with a sound gyro, since wheels skid in a turn. It fails with the wheels.
"""

from collections.abc import Iterable

from eiae_localization.estimation.interface import Motion, Tuning
from eiae_localization.estimation.vehicle.dual import Dual, Values
from eiae_localization.estimation.vehicle.sources import gyro, wheels
from eiae_localization.estimation.vehicle.sources.base import UNUSED_VAR
from eiae_localization.estimation.vehicle.sources.rate import RateSample
from eiae_localization.estimation.vehicle.sources.yaw_rate import YawRateSource
from eiae_localization.estimation.vehicle.states import (
    YAW_RATE,
    Observation,
    States,
    Transition,
    gauss_markov,
)
from eiae_localization.estimation.vehicle.step import Step

SCALE = "turn_scale"  # c: the true yaw rate over the reported one, less one
SKID = "turn_skid"  # n, rad/s: the yaw rate that the wheels miss

_SCALE_SIGMA = 0.1  # Typical of a track width that nobody has measured.
_SKID_RADPS, _SKID_S = 0.03, 2.0  # Typical: the skid's sigma, and its correlation time.


def in_use(x: States, step: Step) -> Values:
    return x.unless(wheels.WHEELS_OUT, step.has_wheel_turn) * (1.0 - gyro.in_use(x, step))


def correction(x: States, step: Step) -> Dual:
    """The true yaw rate less the wheels', where theirs is in use."""
    # W - w = c w + n
    return (x[SCALE] * x[YAW_RATE] + x[SKID]) * in_use(x, step)


class WheelTurn(YawRateSource):
    lasting = (SCALE,)

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        return {SCALE: _SCALE_SIGMA, SKID: _SKID_RADPS}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        yield gauss_markov(x, SKID, _SKID_RADPS**2, step.dt_s / _SKID_S)

    @staticmethod
    def observe(x: States, sample: RateSample, step: Step) -> Observation:
        # z = w
        variance = sample.variance + UNUSED_VAR * (1.0 - in_use(x, step))
        return Observation.scalar(x[YAW_RATE] - sample.mean, variance)

    def hear(self, motion: Motion, last: Step) -> None:
        rate = motion.yaw_rate_radps if motion.yaw_rate_from_wheels else motion.wheel_turn_radps
        self._hear_rate(rate, motion.dt_s)
