"""`initial_pose`: where the vehicle is taken to start, until the fixes say that it did not."""

import cmath
import math

from eiae_localization.estimation.interface import Pose, PositionFix, Solution
from eiae_localization.localizer.start.standing import MISSES, TURNED_CHANCE, is_near

_SIGMA_M, _YAW_SIGMA_RAD = 0.1, 0.035  # Typical: how well a dock places a robot.
_RENEWAL_S = 0.5


def antenna_m(pose: Pose | Solution, fix: PositionFix) -> complex:
    """Where in the map the antenna of this fix is, if the base has this pose."""
    arm_m = complex(*fix.antenna_m) * cmath.rect(1.0, pose.yaw_rad)
    return complex(pose.east_m, pose.north_m) + arm_m


class Dock:
    def __init__(self, initial_pose: tuple[float, ...]) -> None:
        east_m, north_m, yaw_rad = initial_pose
        self.pose = Pose(east_m, north_m, yaw_rad, _SIGMA_M, _YAW_SIGMA_RAD, 0.0, TURNED_CHANCE)
        self.placed_s = -math.inf  # when the filter was last given the pose
        self.off_m = 0.0  # from the last fix that was judged
        self._judged = self._misses = 0

    def is_due(self, stamp_s: float, stands: bool) -> bool:
        """Whether to give the filter the pose now.

        It is given again while the vehicle waits on a dock that no fix reaches, since the bound
        of dead reckoning would otherwise grow all night.
        """
        again = stands and not self._judged and stamp_s - self.placed_s > _RENEWAL_S
        return again or self.placed_s == -math.inf

    def holds(self, fix: PositionFix, sigma_m: float, reckoned: Solution | None) -> bool | None:
        """None while later fixes may still tell more, as they do when a receiver reaches RTK.

        `reckoned` is the estimate once the vehicle has left the dock, and None while it stands.
        """
        self._judged += 1
        if reckoned and self._judged > 1:  # The estimate rests on the fixes by now.
            return not self._misses
        expected_m = antenna_m(reckoned or self.pose, fix)
        own_sigma_m = math.sqrt(0.5) * reckoned.error_estimate_m if reckoned else _SIGMA_M
        self.off_m = abs(complex(fix.east_m, fix.north_m) - expected_m)
        self._misses = 0 if is_near(fix, sigma_m, expected_m, own_sigma_m) else self._misses + 1
        return False if self._misses >= MISSES else None
