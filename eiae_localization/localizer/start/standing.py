"""Whether a vehicle still stands where it stood: by its own sensors, and by a fix."""

import math

from eiae_localization.estimation.interface import SILENT_S, PositionFix
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE, STILL_MPS
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck

# Chosen: the chance that a vehicle which stands in the same place has been turned all the same.
TURNED_CHANCE = 0.02
MISSES = 3  # Chosen: this many fixes in a row that are elsewhere are no spikes.
_SLACK_M = 0.1  # Typical: a parked vehicle settles, and its mast leans, by less than this.
_MOVED_M, _MOVED_RAD = 0.1, 0.05  # Chosen: more than the noise of the wheels and the gyro gives.
_LEAST_TURN_RADPS = 0.06  # Typical: a slower turn may be the bias of a cheap gyro.


def is_near(fix: PositionFix, fix_sigma_m: float, antenna_m: complex, sigma_m: float) -> bool:
    """Whether the fix may be of an antenna that is here, give or take this sigma per axis."""
    return abs(complex(fix.east_m, fix.north_m) - antenna_m) <= reach_m(fix_sigma_m, sigma_m)


def reach_m(fix_sigma_m: float, sigma_m: float) -> float:
    """How far the vehicle can have been moved without a fix showing it."""
    return _SLACK_M + SIGNIFICANCE * math.hypot(fix_sigma_m, sigma_m)


class Stillness:
    """What the wheels and the gyro have seen since the start."""

    def __init__(self) -> None:
        self.moved = False
        self.stands = False  # It has not moved, and its wheels are there to say so.
        self._stamp_s = -math.inf
        self._driven_m = self._turned_rad = 0.0

    def note(self, stamp_s: float, check: CrossCheck) -> None:
        """`check` has just been given a sample of this stamp."""
        dt_s, self._stamp_s = stamp_s - self._stamp_s, max(stamp_s, self._stamp_s)
        if 0.0 < dt_s < SILENT_S:
            rate_radps = check.gyro.latest(stamp_s) or check.wheel_yaw_rate.latest(stamp_s) or 0.0
            self._turned_rad += rate_radps * dt_s * (abs(rate_radps) > _LEAST_TURN_RADPS)
            speed_mps = check.speed.latest(stamp_s)
            self._driven_m += (speed_mps or 0.0) * dt_s
            self.moved |= abs(self._driven_m) > _MOVED_M or abs(self._turned_rad) > _MOVED_RAD
            self.stands = not self.moved and speed_mps is not None and abs(speed_mps) < STILL_MPS
