"""The innovation window: the whiteness test and the Yule-Walker estimate."""

import math
from operator import mul
from typing import NamedTuple

_RHO_LIMIT = 0.98  # |rho| is kept under this, since Eq. 19 divides by 1 - rho^2.
_MIN_VALUES = 3  # Fewer innovations have no meaningful autocorrelation.
_ROUNDING_SHARE = 1e-18  # A variation under this share of the mean square is rounding error.


class Axis(NamedTuple):
    """The last innovations of one position axis, with their statistics."""

    values: tuple[float, ...] = ()
    rho: float = 0.0  # The lag-1 autocorrelation; zero if the window is too short or constant.
    mean_square: float = 0.0
    mean: float = 0.0

    def pushed(self, value: float, size: int) -> "Axis":
        values = (*self.values[1 - size :], value)
        count = len(values)
        mean = sum(values) / count
        centred = [v - mean for v in values]
        sum_of_squares = sum(map(mul, centred, centred))
        # Eq. 13: C = sum(v_k^2) / m
        mean_square = sum_of_squares / count + mean * mean
        if count < _MIN_VALUES or sum_of_squares <= _ROUNDING_SHARE * mean_square:
            return Axis(values, 0.0, mean_square, mean)
        # Eq. 12: rho = sum((v_k - mean) (v_k+1 - mean)) / sum((v_k - mean)^2)
        rho = sum(map(mul, centred, centred[1:])) / sum_of_squares
        return Axis(values, rho, mean_square, mean)

    def centred(self) -> "Axis":
        """The window as it would be had the state been moved by the mean."""
        return Axis(tuple(v - self.mean for v in self.values), self.rho, self.spread)

    @property
    def spread(self) -> float:
        """The variance about the window's own mean."""
        return max(self.mean_square - self.mean * self.mean, 0.0)

    @property
    def yule_walker_variance(self) -> float:
        # Eq. 18, which is the lag-0 entry of Eq. 19: C / (1 - rho^2)
        rho = min(max(self.rho, -_RHO_LIMIT), _RHO_LIMIT)
        return self.mean_square / (1.0 - rho**2)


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
        """The autocorrelation of the axis that is further from white."""
        return max(self.east.rho, self.north.rho, key=abs)

    @property
    def rho_threshold(self) -> float:
        """The autocorrelation of white noise stays within 2 / sqrt(m) about 95% of the time."""
        return 2.0 / math.sqrt(self.size)

    @property
    def correlated(self) -> bool:
        # Eq. 14: |rho| >= 2 / sqrt(m). A window that is not yet full counts as white.
        return self.full and abs(self.rho) >= self.rho_threshold
