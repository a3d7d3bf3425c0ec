"""The twist of an odometry that fills in only its pose."""

import cmath
import math

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.localizer.measurements import Wheels

_LEAST_TRAVEL_M = 0.05  # more than encoders flicker by at rest
_STEP_S = (1e-3, 2.5)


class PoseSpeed:
    def __init__(self) -> None:
        self.in_use = False
        self._has_twist = False
        self._first_m: complex | None = None
        self._last = (-math.inf, 0j, 0.0)  # stamp, position and yaw

    def filled(self, wheels: Wheels, stamp_s: float) -> Wheels:
        if self._has_twist or wheels.odom_position_m is None:
            return wheels
        if wheels.speed_mps or wheels.lateral_mps:
            self._has_twist, self.in_use = True, False
            return wheels
        position_m, yaw_rad = complex(*wheels.odom_position_m), wheels.odom_yaw_rad or 0.0
        if not abs(position_m.real) + abs(position_m.imag) + abs(yaw_rad) < 1e9:
            return wheels
        (last_s, last_m, last_rad), self._last = self._last, (stamp_s, position_m, yaw_rad)
        self._first_m = position_m if self._first_m is None else self._first_m
        self.in_use |= abs(position_m - self._first_m) > _LEAST_TRAVEL_M
        step_s, turn_rad = stamp_s - last_s, wrap_rad(yaw_rad - last_rad)
        if not (self.in_use and _STEP_S[0] < step_s < _STEP_S[1]):
            return wheels
        forward_mps = (
            (position_m - last_m) * cmath.rect(1.0, 0.5 * turn_rad - yaw_rad)
        ).real / step_s
        yaw_rate_radps = wheels.yaw_rate_radps or turn_rad / step_s
        return wheels._replace(speed_mps=forward_mps, yaw_rate_radps=yaw_rate_radps)
