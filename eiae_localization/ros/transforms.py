"""TF in and out, by REP 105."""

import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from eiae_localization.localizer import messages
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.localizer.frames.tf_tree import MAX_AGE_S, Rigid, TfTree
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.ros import qos, wire
from eiae_localization.ros.fields import time_message

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_TF_DEPTH = 100  # as in tf2_ros
_CONFLICT_MEMORY_S = 3.0
_UTM_FRAME = "utm"


class Transforms:
    """Passes /tf_static to the Localizer, and publishes the transforms that `tf_mode` names."""

    def __init__(self, node: Node, localizer: Localizer) -> None:
        self._localizer = localizer
        self._settings = settings = localizer.settings
        map_, odom, base = settings.map_frame, settings.odom_frame, settings.base_frame
        # The parent of each frame that is ours to publish.
        self._parents = {
            "map_to_odom": {odom: map_},
            "map_to_base": {base: map_},
            "map_to_odom_to_base": {odom: map_, base: odom},
            "odom_to_base": {base: odom},
            "off": {},
        }[settings.tf_mode]
        self._tree = TfTree()
        self._odom_in_map: Rigid | None = None
        self._odom_missing = settings.tf_mode == "map_to_odom"
        self._has_map = map_ in self._parents.values()
        self._held_back = settings.wait_until_ready  # until the first estimate that is ready
        self._own_stamps: deque[Time] = deque(maxlen=_TF_DEPTH)
        self._conflict = ("", "")  # a parent and a child
        self._conflict_until_s = -math.inf
        self._publisher = self._static_publisher = self._moving = None
        if TFMessage is None:
            return
        qos.subscription(node, TFMessage, "/tf_static", self._on_static, qos.latched(_TF_DEPTH))
        if self._parents:
            self._moving = qos.subscription(
                node, TFMessage, "/tf", self._on_moving, qos.best_effort(_TF_DEPTH)
            )
            self._publisher = qos.publisher(node, TFMessage, "/tf", _TF_DEPTH)
            self._items = {child: _link(parent, child) for child, parent in self._parents.items()}
        if self._has_map and settings.map_projection == "utm":
            self._static_publisher = qos.publisher(node, TFMessage, "/tf_static", qos.latched())

    def publish(self, estimate: Estimate, stamp: Time, now_s: float, newest: bool) -> None:
        """For an estimate that has a place in the map. `newest` is of those that are due now."""
        settings = self._settings
        self._held_back &= not estimate.ready
        if self._held_back or not self._has_map:
            self.publish_local(estimate, stamp)
            return
        odom, base, in_map = settings.odom_frame, settings.base_frame, _pose_of(estimate)
        if settings.tf_mode == "map_to_base":
            self._send({base: in_map}, stamp)
        elif estimate.local:  # Both have the estimate's stamp, so that they chain to it exactly.
            in_odom = _pose_of(estimate.in_odom())
            self._send({odom: in_map.compose(in_odom.inverse()), base: in_odom}, stamp)
        elif newest:  # The others would have the same stamp, and tf2 keeps only one of each.
            self._take_waiting()
            found = self._tree.lookup(odom, base, estimate.stamp_s)
            self._odom_missing = found is None
            if found is not None:
                self._odom_in_map = in_map.compose(found.inverse())
            if self._odom_in_map is not None:
                # It is stamped ahead, so that a listener can chain it to the newest odometry.
                ahead_s = max(now_s, estimate.stamp_s) + settings.transform_time_offset
                self._send({odom: self._odom_in_map}, time_message(ahead_s))

    def publish_local(self, estimate: Estimate, stamp: Time) -> None:
        """Odom to base alone, if that is ours."""
        if estimate.local:
            self._send({self._settings.base_frame: _pose_of(estimate.in_odom())}, stamp)

    def publish_utm(self, frame: MapFrame, stamp: Time) -> None:
        """It hangs under the map, as in robot_localization, so that the map may have a parent."""
        if self._static_publisher:
            map_in_utm = Rigid(
                (frame.origin_m.real, frame.origin_m.imag, frame.datum.alt_m),
                from_yaw(frame.yaw_rad),
            )
            item = _filled(_link(self._settings.map_frame, _UTM_FRAME), map_in_utm.inverse(), stamp)
            self._static_publisher.publish(TFMessage(transforms=[item]))

    def _send(self, poses: Mapping[str, Rigid], stamp: Time) -> None:
        """`poses` has each child frame in its parent."""
        if self._publisher and not (self._own_stamps and self._own_stamps[-1] == stamp):
            self._own_stamps.append(stamp)
            items = [_filled(self._items[child], pose, stamp) for child, pose in poses.items()]
            self._publisher.publish(TFMessage(transforms=items))

    def forget(self) -> None:
        """The last transform no longer holds: the map frame has moved, or the pose was reset."""
        self._odom_in_map = None

    def findings(self, now_s: float) -> list[Finding]:
        settings = self._settings
        if TFMessage is None:
            level = Level.OK if settings.tf_mode == "off" else Level.WARN
            message = "TF is off, in and out, since tf2_msgs is not installed; `make setup` adds it"
            return [Finding("tf_unavailable", level, "tf", message)]
        findings = []
        odom, base = settings.odom_frame, settings.base_frame
        if self._held_back and self._has_map:
            message = (
                f"wait_until_ready holds the transform from {settings.map_frame} back until the "
                "heading is known and protection_level is within alert_limit"
            )
            findings.append(Finding("not_ready", Level.OK, "tf", message))
        # Before the first estimate there has been no lookup to go by.
        if self._odom_missing and (self._odom_in_map or not self._tree.lookup(odom, base, now_s)):
            message = (
                f"no transform from {odom} to {base} within {MAX_AGE_S:g} s, so "
                f"{settings.map_frame} to {odom} is not updated; start the odometry that gives "
                "it, or set tf_mode to map_to_odom_to_base"
            )
            findings.append(Finding("no_odom_tf", Level.WARN, "tf", message))
        if time.monotonic() < self._conflict_until_s:
            message = (
                f"another node publishes {' to '.join(self._conflict)}, and a frame can have only "
                "one source; stop that node or its publishing of TF, or change tf_mode"
            )
            findings.append(Finding("tf_conflict", Level.WARN, "tf", message))
        return findings

    def _take_waiting(self) -> None:
        """The sensors' queues are emptied ahead of the executor, which would leave /tf behind."""
        for _ in range(_TF_DEPTH):
            if self._moving is None or (message := wire.take(self._moving)) is None:
                return
            self._on_moving(message)

    def _on_static(self, message: Any) -> None:
        for transform in messages.from_tf(message):
            self._localizer.add_transform(transform)
        for item in message.transforms:
            self._add(item, None)

    def _on_moving(self, message: Any) -> None:
        for item in message.transforms:
            self._add(item, messages.stamp_s(item))

    def _add(self, item: TransformStamped, stamp_s: float | None) -> None:
        parent, child = item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/")
        if child not in self._parents:
            shift, turn = item.transform.translation, item.transform.rotation
            pose = Rigid(messages.vector(shift), messages.quaternion(turn))
            self._tree.add(parent, child, pose, stamp_s)
        elif parent != self._parents[child] or item.header.stamp not in reversed(self._own_stamps):
            self._conflict = (parent, child)
            memory_s = math.inf if stamp_s is None else _CONFLICT_MEMORY_S
            self._conflict_until_s = max(self._conflict_until_s, time.monotonic() + memory_s)


def _pose_of(estimate: Estimate) -> Rigid:
    return Rigid(estimate.position_m(), estimate.orientation())


def _link(parent: str, child: str) -> TransformStamped:
    item = TransformStamped(child_frame_id=child)
    item.header.frame_id = parent
    return item


def _filled(item: TransformStamped, pose: Rigid, stamp: Time) -> TransformStamped:
    shift, turn = item.transform.translation, item.transform.rotation
    item.header.stamp = stamp
    shift.x, shift.y, shift.z = map(float, pose.translation_m)
    turn.x, turn.y, turn.z, turn.w = map(float, pose.rotation)
    return item
