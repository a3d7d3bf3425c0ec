"""`initial_pose`: where the vehicle is taken to start, until the fixes say that it did not."""

import cmath
import math

from eiae_localization.estimation.interface import Pose, PositionFix, Solution
from eiae_localization.localizer.start.saved_state import SavedPose
from eiae_localization.localizer.start.standing import (
    MAX_MISSES,
    TURNED_CHANCE,
    Stillness,
    tolerance_m,
)

_SIGMA_M, _YAW_SIGMA_RAD = 0.07, 0.035  # Typical: how well a dock places a robot.
_RENEWAL_S = 0.5  # A vehicle that waits on the dock is given the dock's pose this often.


def antenna_m(pose: Pose | Solution, fix: PositionFix) -> complex:
    """Where in the map the antenna of this fix is, if the base has this pose."""
    arm_m = complex(*fix.antenna_m) * cmath.rect(1.0, pose.yaw_rad)
    return complex(pose.east_m, pose.north_m) + arm_m


class Dock:
    def __init__(self, initial_pose: tuple[float, ...]) -> None:
        east_m, north_m, yaw_rad = initial_pose
        self._pose = Pose(
            east_m,
            north_m,
            yaw_rad,
            _SIGMA_M,
            _YAW_SIGMA_RAD,
            speed_mps=0.0,
            wrong_yaw_chance=TURNED_CHANCE,
        )
        self._placed_s = -math.inf  # When the filter was last given the pose.
        self._fixes = 0
        self._misses = 0  # How many of the latest fixes in a row were elsewhere.
        self.off_m = 0.0  # The distance of the last fix from where it was expected.

    @property
    def placed(self) -> bool:
        return self._placed_s > -math.inf

    def is_at(self, saved: SavedPose) -> bool:
        apart_m = math.dist((saved.east_m, saved.north_m), (self._pose.east_m, self._pose.north_m))
        return apart_m <= tolerance_m(saved.antenna_sigma_m, _SIGMA_M)

    def pose_due(self, stamp_s: float, stillness: Stillness) -> Pose | None:
        """The pose to give the filter now, if any.

        It is given again while the vehicle waits on a dock that no fix reaches, since the bound
        of dead reckoning would otherwise grow all night.
        """
        again = stillness.stands and not self._fixes and abs(stamp_s - self._placed_s) > _RENEWAL_S
        first = not (self.placed or stillness.moved)
        if not (first or again):
            return None
        self._placed_s = stamp_s
        return self._pose

    def was_start(
        self, fix: PositionFix, dead_reckoned: Solution | None, has_wheels: bool
    ) -> bool | None:
        """Whether the vehicle did start on the dock; None while later fixes may still tell more.

        `dead_reckoned` is the estimate once the vehicle has left the dock, and None before.
        """
        self._fixes += 1
        if dead_reckoned and self._fixes > 1:  # The estimate rests on the fixes by now.
            return not self._misses
        expected_m = antenna_m(dead_reckoned or self._pose, fix)
        # The error estimate is horizontal, so each axis has half of its square.
        own_sigma_m = math.sqrt(0.5) * dead_reckoned.error_estimate_m if dead_reckoned else _SIGMA_M
        self.off_m = abs(complex(fix.east_m, fix.north_m) - expected_m)
        if self.off_m > tolerance_m(fix.effective_sigma_m(), own_sigma_m):
            self._misses += 1
            return False if self._misses >= MAX_MISSES else None
        # A receiver may yet reach RTK, but only wheels can say that the vehicle waits for that.
        self._misses = 0
        return None if has_wheels and fix.effective_sigma_m() > _SIGMA_M else True
