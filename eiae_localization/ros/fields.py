"""Filling the fields that many messages share."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose

from eiae_localization.estimation.interface import Solution
from eiae_localization.localizer.rotations import from_yaw


def time_message(time_s: float) -> Time:
    # A double holds today's time to a quarter of a microsecond, so finer digits are noise.
    sec, microsec = divmod(round(time_s * 1e6), 1_000_000)
    return Time(sec=sec, nanosec=microsec * 1000)


def fill_pose(pose: Pose, solution: Solution) -> None:
    pose.position.x = float(solution.east_m)
    pose.position.y = float(solution.north_m)
    _, _, pose.orientation.z, pose.orientation.w = from_yaw(solution.yaw_rad)


def text(value: object) -> str:
    """A diagnostic value."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
