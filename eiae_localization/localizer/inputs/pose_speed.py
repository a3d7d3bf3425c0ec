"""The twist of an odometry that fills in only its pose."""

import cmath
import math
from collections.abc import Sequence

from eiae_localization.estimation.interface import SILENT_S, wrap_rad
from eiae_localization.localizer.measurements import Wheels

FLICKER_M = 0.05  # At rest, the encoders move an odometry's pose by less than this.
_MIN_STEP_S = 1e-3  # Over a shorter step, the stamps' jitter would swamp the speed.
_LARGEST_POSE = 1e9  # A pose whose metres and radians add up to more, or to NaN, is corrupt.


def pose_in_odom(wheels: Wheels) -> tuple[complex, float] | None:
    """Its position and yaw, with zero for either if it is absent; None if they are no numbers."""
    place_m, yaw_rad = wheels.odom_position_m, wheels.odom_yaw_rad or 0.0
    x_m, y_m = place_m if isinstance(place_m, Sequence) else (0.0, 0.0)
    return (
        (complex(x_m, y_m), yaw_rad) if abs(x_m) + abs(y_m) + abs(yaw_rad) < _LARGEST_POSE else None
    )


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
        if (pose := pose_in_odom(wheels)) is None:
            return wheels
        position_m, yaw_rad = pose
        (last_s, last_m, last_rad), self._last = self._last, (stamp_s, position_m, yaw_rad)
        self._first_m = position_m if self._first_m is None else self._first_m
        self.in_use |= abs(position_m - self._first_m) > FLICKER_M
        step_s, turn_rad = stamp_s - last_s, wrap_rad(yaw_rad - last_rad)
        if not (self.in_use and _MIN_STEP_S < step_s < SILENT_S):
            return wheels
        # v_body = (p - p_last) exp(-i yaw_halfway) / dt
        body_mps = (position_m - last_m) * cmath.rect(1.0 / step_s, 0.5 * turn_rad - yaw_rad)
        yaw_rate_radps = wheels.yaw_rate_radps or turn_rad / step_s
        return wheels._replace(
            speed_mps=body_mps.real, lateral_mps=body_mps.imag, yaw_rate_radps=yaw_rate_radps
        )
