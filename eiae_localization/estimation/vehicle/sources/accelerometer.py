"""The forward accelerometer, which carries the speed on between the samples of other sensors.

It is an input of the motion model, and so has no measurement of its own.
"""

from collections.abc import Iterable

from eiae_localization.estimation.interface import Motion, Tuning
from eiae_localization.estimation.vehicle.dual import Dual
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.sources.rate import Scatter
from eiae_localization.estimation.vehicle.states import States, Transition, gauss_markov
from eiae_localization.estimation.vehicle.step import Step

BIAS = "accel_bias"  # b_a, m/s^2, with whatever is left of gravity

# Typical: the bias's sigma with the road's slope in it, and its correlation time.
_SLOPE_BIAS_MPS2, _SLOPE_BIAS_S = 0.5, 240.0
_LEVELLED_BIAS_S = 35.0  # Chosen: its correlation time once gravity has been taken out.
# Typical: the random walk of the speed in a second, beyond the samples' own scatter, with the
# body's pitching in the acceleration and without.
_PITCHING_MPS, _LEVELLED_MPS = 0.15, 0.04


def gained_mps(x: States, step: Step) -> Dual:
    """The forward speed that was gained since the middle of the last step."""
    return (x[BIAS] * -step.dt_s + step.gained_mps) * step.has_accelerometer


class Accelerometer(AidSource):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self._scatter = Scatter()
        self._half_gained_mps = 0.0  # in the second half of the last step
        self.gained_mps = self.mean_mps2 = 0.0

    @staticmethod
    def initial_sigmas(tuning: Tuning) -> dict[str, float]:
        return {BIAS: _SLOPE_BIAS_MPS2}

    @staticmethod
    def drift(x: States, step: Step, tuning: Tuning) -> Iterable[Transition]:
        levelled = step.levelled_var > 0.0
        variance = step.levelled_var + (1 - levelled) * _SLOPE_BIAS_MPS2**2
        correlation_s = levelled * _LEVELLED_BIAS_S + (1 - levelled) * _SLOPE_BIAS_S
        yield gauss_markov(x, BIAS, variance, step.dt_s / correlation_s)

    def hear(self, motion: Motion, last: Step) -> None:
        accel = motion.accel_x_mps2
        self.heard = accel is not None
        half_mps = 0.5 * accel.integral if accel else 0.0
        self.gained_mps, self._half_gained_mps = self._half_gained_mps + half_mps, half_mps
        if accel:
            self._scatter = self._scatter.pushed(accel, motion.dt_s)
            self.mean_mps2 = accel.integral / motion.dt_s

    def noise_m2ps3(self, levelled: bool) -> float:
        """The noise density of the speed that it gives."""
        return self._scatter.density + (_LEVELLED_MPS if levelled else _PITCHING_MPS) ** 2
