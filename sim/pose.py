"""A pose on the ground. TF is chained with this, so that no code of the node checks itself."""

import cmath
import math
from typing import Any, NamedTuple

from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.messages import quaternion, stamp_s


class Pose(NamedTuple):
    time_s: float
    place_m: complex
    yaw_rad: float

    def then(self, child: "Pose") -> "Pose":
        """`child` is in the frame that has this pose."""
        place_m = self.place_m + child.place_m * cmath.rect(1.0, self.yaw_rad)
        return Pose(child.time_s, place_m, self.yaw_rad + child.yaw_rad)

    def seen_from(self, other: "Pose") -> tuple[complex, float]:
        """How far this is ahead of the other and to its left, and how far it is turned."""
        step_m = (self.place_m - other.place_m) * cmath.rect(1.0, -other.yaw_rad)
        return step_m, math.remainder(self.yaw_rad - other.yaw_rad, math.tau)


def pose_of(message: Any) -> Pose:
    """Of an Odometry or a TransformStamped."""
    if hasattr(message, "transform"):
        place, turn = message.transform.translation, message.transform.rotation
    else:
        place, turn = message.pose.pose.position, message.pose.pose.orientation
    return Pose(stamp_s(message), complex(place.x, place.y), yaw_of(quaternion(turn)))
