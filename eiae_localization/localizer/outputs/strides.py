"""How the vehicle has moved from one estimate to the next, by its own reckoning."""

from typing import NamedTuple

from eiae_localization.estimation.interface import Solution
from eiae_localization.estimation.odometer import Odometer

# Chosen: across a fresh start of the filter, the last twist is taken to hold for no longer.
_LONGEST_BRIDGE_S = 1.0


class Stride(NamedTuple):
    dt_s: float = 0.0
    body_m: complex = 0j  # forward + i left, in the base frame half-way through the turn
    turn_rad: float = 0.0


class Strides:
    def __init__(self) -> None:
        self._last: tuple[float, Solution] | None = None
        self._same_filter = False

    def restart(self) -> None:
        """The next solution is of a new filter, whose odometer begins again from zero."""
        self._same_filter = False

    def to(self, stamp_s: float, solution: Solution) -> Stride:
        last, self._last = self._last, (stamp_s, solution)
        same_filter, self._same_filter = self._same_filter, True
        if last is None:
            return Stride()
        dt_s, before = max(stamp_s - last[0], 0.0), last[1]
        if not same_filter:
            span_s = min(dt_s, _LONGEST_BRIDGE_S)
            velocity_mps = complex(before.speed_mps, before.lateral_speed_mps)
            return Stride(dt_s, velocity_mps * span_s, before.yaw_rate_radps * span_s)
        body_m, turn_rad = _odometer(solution).since(_odometer(before))
        # Wheels that are late by T have not yet told of T times the change of speed.
        body_m += solution.wheel_lag_s * (solution.speed_mps - before.speed_mps)
        return Stride(dt_s, body_m, turn_rad)


def _odometer(solution: Solution) -> Odometer:
    return Odometer(solution.odometer_x_m, solution.odometer_y_m, solution.odometer_yaw_rad)
