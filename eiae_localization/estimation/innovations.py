"""The innovation window: the whiteness test and the Yule-Walker estimate."""

import math
from operator import mul
from typing import NamedTuple

_RHO_LIMIT = 0.98  # Eq. 19 divides by 1 - rho^2


class Axis(NamedTuple):
    """The last innovations of one position axis, with their statistics."""

    values: tuple[float, ...] = ()
    rho: float = 0.0  # zero for a window too short or too still to tell
    mean_square: float = 0.0
    mean: float = 0.0

    def pushed(self, value: float, size: int) -> "Axis":
        values = (*self.values[1 - size :], value)
        count = len(values)
        mean = sum(values) / count
        centred = [v - mean for v in values]
        spread = sum(map(mul, centred, centred))
        # Eq. 13
        mean_square = spread / count + mean * mean
        if count < 3 or spread <= 1e-18 * mean_square:
            return Axis(values, 0.0, mean_square, mean)
        # Eq. 12
        return Axis(values, sum(map(mul, centred, centred[1:])) / spread, mean_square, mean)

    def centred(self) -> "Axis":
        """The window as it would be had the state been moved by the mean."""
        return Axis(tuple(v - self.mean for v in self.values), self.rho, self.spread)

    @property
    def spread(self) -> float:
        """The variance about the window's own mean."""
        return max(self.mean_square - self.mean * self.mean, 0.0)

    @property
    def _limited_rho(self) -> float:
        return min(max(self.rho, -_RHO_LIMIT), _RHO_LIMIT)

    @property
    def yule_walker_variance(self) -> float:
        # Eq. 18, which is the lag-0 entry of Eq. 19
        return self.mean_square / (1.0 - self._limited_rho**2)

    @property
    def long_run_variance(self) -> float:
        """The sum of the AR(1) autocovariances over all lags: what averaging cannot remove."""
        return self.mean_square * (1.0 + self._limited_rho) / (1.0 - self._limited_rho)


class InnovationWindow(NamedTuple):
    """The last `size` position innovations, east and north."""

    size: int
    east: Axis = Axis()
    north: Axis = Axis()

    def pushed(self, east: float, north: float) -> "InnovationWindow":
        size = self.size
        return InnovationWindow(size, self.east.pushed(east, size), self.north.pushed(north, size))

    @property
    def length(self) -> int:
        return len(self.east.values)

    @property
    def full(self) -> bool:
        return self.length == self.size

    @property
    def rho(self) -> float:
        """That of the axis further from white."""
        return max(self.east.rho, self.north.rho, key=abs)

    @property
    def rho_threshold(self) -> float:
        return 2.0 / math.sqrt(self.size)

    @property
    def correlated(self) -> bool:
        # Eq. 14; a window that is not yet full counts as white
        return self.full and abs(self.rho) >= self.rho_threshold
