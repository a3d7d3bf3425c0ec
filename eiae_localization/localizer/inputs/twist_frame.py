"""Whether an odometry's twist is in the world frame, or the vehicle really drives sideways."""

import cmath
import math

from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.localizer.inputs.pose_speed import FLICKER_M, pose_in_odom
from eiae_localization.localizer.measurements import Wheels

_MEMORY_M = 200.0  # The misfits fade over this distance.
# The twist is in the world frame if: world misfit < share * (base misfit - least misfit)
_WORLD_MISFIT_SHARE, _LEAST_MISFIT_M = 0.25, 0.5
_RESET_RATIO = 3.0  # A pose that moves this many times as far as its twist says has been reset.


class TwistFrame:
    """The odometry's own pose decides. Without one, a twist that turns with the gyro does."""

    def __init__(self) -> None:
        self.in_world = False
        self._last: tuple[float, complex, float] = (-math.inf, 0j, 0.0)
        self._has_position = self._has_yaw = False
        self._base_misfit_m = self._world_misfit_m = 0.0
        self._path_m = 0.0
        # The steps are summed at twice their angle, so that reversing counts as driving forwards:
        # once as they are, and once turned back by the gyro. In the right frame they line up.
        self._axes_m = (0j, 0j)

    def add(self, wheels: Wheels, stamp_s: float, gyro_rad: float) -> None:
        if (pose := pose_in_odom(wheels)) is None:
            return
        twist_mps, (position_m, yaw_rad) = complex(wheels.speed_mps, wheels.lateral_mps), pose
        (last_s, last_m, last_rad), self._last = self._last, (stamp_s, position_m, yaw_rad)
        if not 0.0 < stamp_s - last_s < SILENT_S:
            return
        self._has_yaw |= yaw_rad != last_rad
        self._has_position |= position_m != last_m
        step_m = twist_mps * (stamp_s - last_s)
        if not step_m or abs(position_m - last_m) > _RESET_RATIO * abs(step_m) + FLICKER_M:
            return
        kept = math.exp(-abs(step_m) / _MEMORY_M)
        if self._has_position or self._has_yaw:
            turn = cmath.rect(1.0, yaw_rad)
            as_base_m, as_world_m = step_m.imag, (step_m / turn).imag
            if self._has_position:
                moved_m = position_m - last_m
                as_base_m, as_world_m = abs(moved_m - step_m * turn), abs(moved_m - step_m)
            self._base_misfit_m = kept * self._base_misfit_m + abs(as_base_m)
            self._world_misfit_m = kept * self._world_misfit_m + abs(as_world_m)
        else:
            axis_m, (as_is_m, turned_m) = step_m * step_m / abs(step_m), self._axes_m
            turned_m = kept * turned_m + axis_m * cmath.rect(1.0, -2.0 * gyro_rad)
            self._axes_m = (kept * as_is_m + axis_m, turned_m)
            self._path_m = kept * self._path_m + abs(step_m)
            self._base_misfit_m, self._world_misfit_m = (
                self._path_m - abs(m) for m in self._axes_m
            )
        limit = 1.0 if self.in_world else _WORLD_MISFIT_SHARE
        self.in_world = self._world_misfit_m < limit * (self._base_misfit_m - _LEAST_MISFIT_M)
