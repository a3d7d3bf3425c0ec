"""States by name, and the two things that a model may say about them.

The states of the vehicle's own motion are named here. Each sensor names its own in `sources/`,
and they are allocated when it is first heard.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, PlaneCovariance
from eiae_localization.estimation.vehicle.dual import UNIT, ZERO, Dual, Values
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis

# p, m: the base frame in the map, at the time that the primary fixes were really taken.
EAST, NORTH = POSITION = "east", "north"
# psi, rad: the base frame's yaw in the map. It is not wrapped.
YAW = "yaw"
# v, m/s: the velocity of the turning point during the last step, as sound wheels would read it.
FORWARD, LEFT = VELOCITY = "forward", "left"
# w, rad/s: the yaw rate during the last step, as the sensor that gives it would read it.
YAW_RATE = "yaw_rate"
# d, m: where the base frame is from the turning point, which is the point that never slides.
BASE_AHEAD, BASE_LEFT = BASE_OFFSET = "base_ahead", "base_left"
# L, s: how much older than their stamps the primary fixes are, by the IMU's clock.
FIX_LATENCY = "fix_latency"


class States:
    """A stack of estimates: one for each hypothesis in the filter, or each step in the smoother."""

    def __init__(
        self, x: Array, index: Mapping[str, int], shares: Mapping[Hypothesis, Values]
    ) -> None:
        self._columns, self._index, self._shares = x.T, index, shares
        self._others: dict[Hypothesis, Values] = {}

    def __getitem__(self, state: str) -> Dual:
        """A state that has not been allocated is zero."""
        at = self._index.get(state)
        return ZERO if at is None else Dual(self._columns[at], {state: UNIT})

    def vector(self, states: tuple[str, str]) -> Dual:
        first, second = states
        if first not in self._index:
            return ZERO
        value = self._columns[self._index[first]] + 1j * self._columns[self._index[second]]
        return Dual(value, {first: UNIT, second: 1j})

    def under(self, hypothesis: Hypothesis) -> Values:
        """How far this hypothesis holds in each estimate, from 0 to 1."""
        return self._shares.get(hypothesis, 0.0)

    def unless(self, hypothesis: Hypothesis, flag: Values) -> Values:
        """1 where the flag is set and this hypothesis does not hold, and else 0."""
        if flag is False:
            return 0.0
        if (share := self._others.get(hypothesis)) is None:
            share = self._others[hypothesis] = 1.0 - self.under(hypothesis)
        return share if flag is True else flag * share


class Ellipse(NamedTuple):
    """The covariance of a vector, as its variances along and across a unit vector."""

    along_var: Values
    across_var: Values
    direction: Values = 1.0 + 0j

    @staticmethod
    def of(covariance: PlaneCovariance) -> "Ellipse":
        ee, en, nn = covariance
        mean, excess = 0.5 * (ee + nn), 0.5 * (ee - nn) + 1j * en
        size = abs(excess)
        return Ellipse(
            mean + size, mean - size, ((excess + (size == 0.0)) / (size + (size == 0.0))) ** 0.5
        )

    def cells(self) -> PlaneCovariance:
        east, north = self.direction.real, self.direction.imag
        excess = self.along_var - self.across_var
        excess_east = excess * east
        return (
            self.across_var + excess_east * east,
            excess_east * north,
            self.across_var + excess * north * north,
        )


class Observation(NamedTuple):
    """A measurement of any size, as rows whose noises are independent.

    Each row is the prediction less the measurement, so its slopes are a row of H.
    """

    errors: tuple[Dual, ...]
    variances: tuple[Values, ...]

    @staticmethod
    def scalar(error: Dual, variance: Values) -> "Observation":
        return Observation((error,), (variance,))

    @staticmethod
    def planar(error: Dual, noise: Ellipse) -> "Observation":
        """The rows lie along and across the noise's ellipse."""
        turned = error * noise.direction.conjugate()
        return Observation((turned.real, turned.imag), (noise.along_var, noise.across_var))


class Transition(NamedTuple):
    """What one state, or the two of a vector, become over a step. The others stay as they are."""

    states: tuple[str, ...]
    predicted: Dual
    noise: Values  # a variance for one state, and an Ellipse for a vector


def random_walk(x: States, state: str, variance: Values) -> Transition:
    return Transition((state,), x[state], variance)


def gauss_markov(
    x: States, state: str, variance: Values, decay: Values, more_var: Values = 0.0
) -> Transition:
    """A first-order Gauss-Markov process. `decay` is the step over the correlation time."""
    # x' = exp(-decay) x + noise, whose variance keeps that of x steady
    kept = np.exp(-decay)
    return Transition((state,), x[state] * kept, variance * (1.0 - kept * kept) + more_var)
