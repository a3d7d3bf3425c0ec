"""~/path and ~/markers for RViz: bounded, and built only while someone listens."""

import math
from collections import deque

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from eiae_localization.estimation.interface import Mode
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.ros import qos

_PATH_POSES = 1000
_PATH_STEP_M = 0.5
_PATH_PERIOD_S = 0.5  # a full path takes milliseconds to serialise
_FIXES = 200
_CIRCLE_SIDES = 36
_MODE_COLOURS = {
    Mode.INIT: ColorRGBA(r=0.7, g=0.7, b=0.7, a=1.0),
    Mode.AKF: ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0),
    Mode.DR: ColorRGBA(r=1.0, g=0.6, b=0.1, a=1.0),
}
_FIX_COLOUR = ColorRGBA(r=0.9, g=0.3, b=0.3, a=1.0)


class Display:
    def __init__(self, node: Node, map_frame: str) -> None:
        self._map_frame = map_frame
        self._path_publisher = qos.publisher(node, Path, "~/path", 1)
        self._marker_publisher = qos.publisher(node, MarkerArray, "~/markers", 1)
        self._poses: deque[PoseStamped] = deque(maxlen=_PATH_POSES)
        self._fixes: deque[Point] = deque(maxlen=_FIXES)
        self._path_stamp_s = -math.inf

    @property
    def shows_fixes(self) -> bool:
        return self._marker_publisher.get_subscription_count() > 0

    def add_fix(self, east_m: float, north_m: float) -> None:
        if math.hypot(east_m, north_m) < 1e7:
            self._fixes.append(Point(x=east_m, y=north_m))

    def clear(self) -> None:
        self._poses.clear()
        self._fixes.clear()

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        if self._path_publisher.get_subscription_count():
            self._publish_path(estimate, Header(stamp=stamp, frame_id=self._map_frame))
        else:
            self._poses.clear()
        if self.shows_fixes:
            self._publish_markers(estimate, Header(stamp=stamp, frame_id=self._map_frame))
        else:
            self._fixes.clear()

    def _publish_path(self, estimate: Estimate, header: Header) -> None:
        solution = estimate.solution
        last = self._poses[-1].pose.position if self._poses else Point(x=1e30)
        if math.hypot(solution.east_m - last.x, solution.north_m - last.y) >= _PATH_STEP_M:
            self._poses.append(PoseStamped(header=header))
            _fill_pose(self._poses[-1].pose, estimate)
        if abs(estimate.stamp_s - self._path_stamp_s) >= _PATH_PERIOD_S:
            self._path_stamp_s = estimate.stamp_s
            self._path_publisher.publish(Path(header=header, poses=list(self._poses)))

    def _publish_markers(self, estimate: Estimate, header: Header) -> None:
        solution = estimate.solution
        colour, radius_m = _MODE_COLOURS[solution.mode], float(solution.error_estimate_m)
        circle = Marker(header=header, ns="error", type=Marker.LINE_STRIP, color=colour)
        _fill_pose(circle.pose, estimate)
        circle.scale.x = 0.15
        angles_rad = (math.tau * side / _CIRCLE_SIDES for side in range(_CIRCLE_SIDES + 1))
        circle.points = [
            Point(x=radius_m * math.cos(angle), y=radius_m * math.sin(angle))
            for angle in angles_rad
        ]
        label = Marker(header=header, ns="mode", type=Marker.TEXT_VIEW_FACING, color=colour)
        _fill_pose(label.pose, estimate)
        label.pose.position.y += radius_m + 2.0
        label.scale.z = 2.0
        label.text = f"{solution.mode.value} {radius_m:.1f}m"
        fixes = Marker(header=header, ns="fixes", type=Marker.POINTS, color=_FIX_COLOUR)
        fixes.pose.position.z = circle.pose.position.z
        fixes.scale.x = fixes.scale.y = 0.5
        fixes.points = list(self._fixes)
        self._marker_publisher.publish(MarkerArray(markers=[circle, label, fixes]))


def _fill_pose(pose: Pose, estimate: Estimate) -> None:
    """Level, so that the error circle is."""
    pose.position.x, pose.position.y, pose.position.z = map(float, estimate.position_m())
    _, _, pose.orientation.z, pose.orientation.w = from_yaw(estimate.solution.yaw_rad)
