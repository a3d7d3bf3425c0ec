"""What the wheels and the gyro share: a speed or a yaw rate, sampled at any frequency."""

from typing import NamedTuple

from eiae_localization.estimation.interface import Reading
from eiae_localization.estimation.vehicle.dual import Values

_MEMORY_S = 10.0  # Chosen: for how long the samples' scatter is averaged.
_DENSE_S = 0.12  # Samples that are no further apart give the mean over any step.
_SHORTEST_S = 0.01  # A sample's scatter lands in one step, however short that is.
_UNEXPLAINED_SHARE = 0.01  # Chosen: a trend never explains the last tenth of a change.
_LEAST_VAR = 1e-12  # A simulator's samples may have no noise at all.


class RateSample(NamedTuple):
    """The mean of the rate over a step."""

    mean: Values
    variance: Values


class Scatter(NamedTuple):
    """A channel's noise, from the changes between its samples.

    That covers quantisation and aliasing, which a stated variance leaves out.
    """

    steps: int = 0
    density: float = 0.0  # the variance that the channel's integral gains in a second

    def pushed(self, reading: Reading, dt_s: float) -> "Scatter":
        share = max(1.0 / (self.steps + 1), min(dt_s / _MEMORY_S, 1.0))
        latest = reading.integral_var / max(dt_s, _SHORTEST_S)
        return Scatter(self.steps + 1, self.density + share * (latest - self.density))

    def sample(self, reading: Reading, dt_s: float, slope: float = 0.0) -> RateSample | None:
        """None between the samples of a slow sensor. `slope` is how fast the rate is changing."""
        span_s = dt_s if is_dense(reading, dt_s) else reading.interval_s
        # One step's scatter is often near zero by chance, so it is averaged with the usual one.
        variance = 0.5 * (reading.integral_var + self.density * span_s) / span_s**2 + _LEAST_VAR
        if is_dense(reading, dt_s):
            return RateSample(reading.integral / dt_s, variance)
        if not reading.samples:
            return None
        return RateSample(reading.value + slope * (reading.age_s - 0.5 * dt_s), variance)

    def plain_sample(self, reading: Reading, dt_s: float, slope: float = 0.0) -> RateSample | None:
        """The mean of this step's samples, under the usual noise, so that a leap stands out.

        In `sample` a leap is spread over two steps, and widens its own variance.
        """
        if not (reading.samples and reading.interval_s):
            return None
        age_s = reading.age_s + 0.5 * (reading.samples - 1) * reading.interval_s
        variance = self.density / (reading.samples * reading.interval_s) + _LEAST_VAR
        return RateSample(reading.mean + slope * (age_s - 0.5 * dt_s), variance)

    def unseen_density(self, reading: Reading) -> float:
        """The noise density of the rate itself, if all of the scatter is true motion."""
        # density = change^2 interval / 2, and a random walk gains change^2 in each interval
        return 2.0 * self.density / max(reading.interval_s, _DENSE_S) ** 2


def without_trend(reading: Reading, slope: float, trend: float, dt_s: float) -> Reading:
    """The reading, less the scatter that another sensor shows to be a true change of the rate.

    `slope` is that change in a second by these samples, and `trend` by the other sensor.
    """
    per_slope = 0.5 * reading.samples * reading.interval_s**4
    if is_dense(reading, dt_s):
        scatter_var = reading.integral_var - per_slope * trend**2
    else:
        scatter_var = min(reading.integral_var, per_slope * (slope - trend) ** 2)
    scatter_var = max(scatter_var, _UNEXPLAINED_SHARE * reading.integral_var)
    return reading._replace(integral_var=scatter_var)


def is_dense(reading: Reading, dt_s: float) -> bool:
    return reading.interval_s <= max(_DENSE_S, 0.5 * dt_s)
