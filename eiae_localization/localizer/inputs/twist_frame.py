"""Whether an odometry's twist is in the world frame, or the vehicle really drives sideways."""

import cmath
import math

from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.localizer.inputs.pose_speed import pose_in_odom
from eiae_localization.localizer.measurements import Wheels

_MEMORY_M = 200.0
_LEAST_MISFIT_M = 0.5
_FAR_BETTER = 0.25
_LEAST_TRAVEL_M = 0.05


class TwistFrame:
    """The odometry's own pose decides. Without one, a twist that turns with the gyro does."""

    def __init__(self) -> None:
        self.in_world = False
        self._last: tuple[float, complex, float] = (-math.inf, 0j, 0.0)
        self._posed = self._has_yaw = False
        self._as_base_m = self._as_world_m = 0.0  # how badly each reading of it fits
        self._path_m = 0.0
        self._axes_m = (0j, 0j)  # the sum of its direction, doubled: as it is, and turned back

    def add(self, wheels: Wheels, stamp_s: float, gyro_rad: float) -> None:
        if (pose := pose_in_odom(wheels)) is None:
            return
        twist_mps, (position_m, yaw_rad) = complex(wheels.speed_mps, wheels.lateral_mps), pose
        (last_s, last_m, last_rad), self._last = self._last, (stamp_s, position_m, yaw_rad)
        if not 0.0 < stamp_s - last_s < SILENT_S:
            return
        self._has_yaw |= yaw_rad != last_rad
        self._posed |= position_m != last_m
        step_m = twist_mps * (stamp_s - last_s)
        if not step_m or abs(position_m - last_m) > 3.0 * abs(step_m) + _LEAST_TRAVEL_M:
            return  # the odometry has been reset
        kept = math.exp(-abs(step_m) / _MEMORY_M)
        if self._posed or self._has_yaw:
            turn = cmath.rect(1.0, yaw_rad)
            as_base_m, as_world_m = step_m.imag, (step_m / turn).imag
            if self._posed:
                moved_m = position_m - last_m
                as_base_m, as_world_m = abs(moved_m - step_m * turn), abs(moved_m - step_m)
            self._as_base_m = kept * self._as_base_m + abs(as_base_m)
            self._as_world_m = kept * self._as_world_m + abs(as_world_m)
        else:
            axis_m, (as_is_m, turned_m) = step_m * step_m / abs(step_m), self._axes_m
            turned_m = kept * turned_m + axis_m * cmath.rect(1.0, -2.0 * gyro_rad)
            self._axes_m = (kept * as_is_m + axis_m, turned_m)
            self._path_m = kept * self._path_m + abs(step_m)
            self._as_base_m, self._as_world_m = (self._path_m - abs(m) for m in self._axes_m)
        limit = 1.0 if self.in_world else _FAR_BETTER
        self.in_world = self._as_world_m < limit * (self._as_base_m - _LEAST_MISFIT_M)
