"""Whether a vehicle still stands where it stood: by its own sensors, and by a fix."""

import math

from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE, STILL_MPS
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.diagnostics.monitor import MAX_LAG_S

# Chosen: the chance that a vehicle which stands in the same place has been turned all the same.
TURNED_CHANCE = 0.02
MAX_MISSES = 3  # Chosen: this many fixes in a row that are elsewhere are not just outliers.
_SETTLING_M = 0.1  # Typical: a parked vehicle settles, and its mast leans, by less than this.
# Chosen: the noise of the wheels and the gyro adds up to less than this distance and this turn.
_MOVED_M, _MOVED_RAD = 0.1, 0.05
_LEAST_TURN_RADPS = 0.06  # Typical: a slower turn may be the bias of a cheap gyro.


def tolerance_m(first_sigma_m: float, second_sigma_m: float) -> float:
    """How far apart two measures of one place may be, given the sigma per axis of each."""
    return _SETTLING_M + SIGNIFICANCE * math.hypot(first_sigma_m, second_sigma_m)


class Stillness:
    """What the wheels and the gyro have seen since the start."""

    def __init__(self) -> None:
        self.moved = self.has_wheels = False
        self.stands = False  # It has not moved, and its wheels are there to say so.
        self._stamp_s = -math.inf
        self._driven_m = self._gyro_rad = self._wheels_rad = 0.0

    def note(self, stamp_s: float, check: CrossCheck) -> None:
        """`check` has just been given a sample of this stamp."""
        dt_s = stamp_s - self._stamp_s
        if -MAX_LAG_S < dt_s <= 0.0:  # The sample is late. An older one means a clock step.
            return
        self._stamp_s = stamp_s
        if not 0.0 < dt_s < SILENT_S:
            return
        speed_mps, rate_radps = check.speed.latest(stamp_s), check.gyro.latest(stamp_s) or 0.0
        self._driven_m += (speed_mps or 0.0) * dt_s
        self._gyro_rad += rate_radps * dt_s * (abs(rate_radps) > _LEAST_TURN_RADPS)
        self._wheels_rad += (check.wheel_yaw_rate.latest(stamp_s) or 0.0) * dt_s
        turned_rad = max(abs(self._gyro_rad), abs(self._wheels_rad))
        self.moved |= abs(self._driven_m) > _MOVED_M or turned_rad > _MOVED_RAD
        self.has_wheels = speed_mps is not None
        self.stands = self.has_wheels and not self.moved and abs(speed_mps or 0.0) < STILL_MPS
