"""How the vehicle has moved from one estimate to the next, by its own reckoning."""

from typing import NamedTuple

from eiae_localization.estimation.interface import Solution
from eiae_localization.estimation.odometer import Odometer
from eiae_localization.estimation.vehicle.thresholds import HARD_ACCEL_MPS2

# Chosen: across a fresh start of the filter, the last twist is taken to hold for no longer.
_LONGEST_BRIDGE_S = 1.0
_TWIST_NOISE = 0.5  # Chosen: by how many m/s or rad/s a step may differ from the twist at its ends.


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
        velocity_mps = 0.5 * (_velocity_mps(before) + _velocity_mps(solution))
        rate_radps = 0.5 * (before.yaw_rate_radps + solution.yaw_rate_radps)
        if not same_filter:
            span_s = min(dt_s, _LONGEST_BRIDGE_S)
            return Stride(dt_s, _velocity_mps(before) * span_s, before.yaw_rate_radps * span_s)
        body_m, turn_rad = _odometer(solution).since(_odometer(before))
        # Wheels that are late by T have not yet told of T times the change of speed.
        body_m += solution.wheel_lag_s * (solution.speed_mps - before.speed_mps)
        # Late data makes the filter revise steps that have gone out already. More of that than the
        # twist could hide would be a jump, so it is left to the drift.
        leeway = (_TWIST_NOISE + HARD_ACCEL_MPS2 * dt_s) * dt_s
        turn_rad = _near(turn_rad, rate_radps * dt_s, leeway).real
        return Stride(dt_s, _near(body_m, velocity_mps * dt_s, leeway), turn_rad)


def _near(value: complex, expected: complex, leeway: float) -> complex:
    excess = value - expected
    return expected + excess * (leeway / abs(excess)) if abs(excess) > leeway else value


def _velocity_mps(solution: Solution) -> complex:
    return complex(solution.speed_mps, solution.lateral_speed_mps)


def _odometer(solution: Solution) -> Odometer:
    return Odometer(solution.odometer_x_m, solution.odometer_y_m, solution.odometer_yaw_rad)
