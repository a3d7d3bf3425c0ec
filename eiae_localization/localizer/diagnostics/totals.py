"""Running integrals of a channel, to compare sensors over any span."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import SILENT_S


class Total:
    """A channel's running integral, and the integral of that."""

    def __init__(self) -> None:
        self.stamp_s = -math.inf
        self.integral = self.double_integral = 0.0
        self.gaps = 0
        self._value = 0.0

    def latest(self, stamp_s: float) -> float | None:
        """The last value, unless the channel has fallen silent by this time."""
        return self._value if stamp_s - self.stamp_s < SILENT_S else None

    def add(self, stamp_s: float, value: float) -> None:
        dt_s = stamp_s - self.stamp_s
        if dt_s > 0.0:
            self._value = value
            if dt_s < SILENT_S:
                self.integral += value * dt_s
                self.double_integral += self.integral * dt_s
            else:
                self.gaps += 1
            self.stamp_s = stamp_s

    def mark(self) -> "Mark":
        return Mark(self.stamp_s, self.integral, self.double_integral, self.gaps)


class Mark(NamedTuple):
    """A `Total` as it stood at one time."""

    stamp_s: float
    integral: float
    double_integral: float
    gaps: int

    def since(self, start: "Mark") -> "Span | None":
        dt_s = self.stamp_s - start.stamp_s
        if self.gaps != start.gaps or not 0.0 < dt_s < math.inf:
            return None
        mean_integral = (self.double_integral - start.double_integral) / dt_s
        return Span(self.integral - start.integral, dt_s, mean_integral, self.gaps)


class Span(NamedTuple):
    """A channel between two marks."""

    integral: float
    dt_s: float
    mean_integral: float  # For a yaw rate this is the mean heading, which a chord shows.
    gaps: int
