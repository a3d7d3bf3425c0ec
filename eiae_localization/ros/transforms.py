"""TF in and out, by REP 105."""

import math
import time
from collections import deque
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from eiae_localization.localizer import messages
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.frames.tf_tree import MAX_AGE_S, Rigid, TfTree
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.ros import qos
from eiae_localization.ros.fields import time_message

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_TF_DEPTH = 100  # as in tf2_ros
_CONFLICT_MEMORY_S = 3.0


class Transforms:
    """Passes /tf_static to the Localizer, and publishes the transform that `tf_mode` names."""

    def __init__(self, node: Node, localizer: Localizer) -> None:
        self._localizer = localizer
        self._settings = settings = localizer.settings
        self._to_odom = settings.tf_mode == "map_to_odom"
        self._child = settings.odom_frame if self._to_odom else settings.base_frame
        self._tree = TfTree()
        self._pose: Rigid | None = None
        self._odom_missing = self._to_odom
        self._held_back = settings.wait_until_ready  # until the first estimate that is ready
        self._own_stamps: deque[Time] = deque(maxlen=_TF_DEPTH)
        self._rival_parent = ""
        self._rival_until_s = -math.inf
        self._publisher = None
        if TFMessage is None:
            return
        qos.subscription(node, TFMessage, "/tf_static", self._on_static, qos.latched(_TF_DEPTH))
        if settings.tf_mode != "off":
            qos.subscription(node, TFMessage, "/tf", self._on_moving, qos.best_effort(_TF_DEPTH))
            self._publisher = qos.publisher(node, TFMessage, "/tf", _TF_DEPTH)
            self._message = TFMessage(transforms=[TransformStamped(child_frame_id=self._child)])
            self._message.transforms[0].header.frame_id = settings.map_frame

    def publish(self, estimate: Estimate, stamp: Time, now_s: float) -> None:
        self._held_back &= not estimate.ready
        if self._publisher is None or self._held_back:
            return
        settings = self._settings
        base = Rigid(estimate.position_m(), estimate.orientation())
        if self._to_odom:
            in_odom = self._tree.lookup(settings.odom_frame, settings.base_frame, estimate.stamp_s)
            self._odom_missing = in_odom is None
            if in_odom is not None:
                self._pose = base.compose(in_odom.inverse())
            # Ahead, so that a listener can chain it to the newest odometry without waiting.
            stamp = time_message(max(now_s, estimate.stamp_s) + settings.transform_time_offset)
        else:
            self._pose = base
        if self._pose is None or (self._own_stamps and self._own_stamps[-1] == stamp):
            return
        item = self._message.transforms[0]
        shift, turn = item.transform.translation, item.transform.rotation
        item.header.stamp = stamp
        shift.x, shift.y, shift.z = map(float, self._pose.translation_m)
        turn.x, turn.y, turn.z, turn.w = map(float, self._pose.rotation)
        self._own_stamps.append(stamp)
        self._publisher.publish(self._message)

    def forget(self) -> None:
        """The last transform no longer holds: the map frame has moved, or the pose was reset."""
        self._pose = None

    def findings(self, now_s: float) -> list[Finding]:
        settings = self._settings
        if TFMessage is None:
            level = Level.OK if settings.tf_mode == "off" else Level.WARN
            message = "TF is off, in and out, since tf2_msgs is not installed; `make setup` adds it"
            return [Finding("tf_unavailable", level, "tf", message)]
        findings = []
        odom, base = settings.odom_frame, settings.base_frame
        if self._held_back and self._publisher is not None:
            message = (
                f"wait_until_ready holds {settings.map_frame} to {self._child} back until the "
                "heading is known and protection_level is within alert_limit"
            )
            findings.append(Finding("not_ready", Level.OK, "tf", message))
        # Before the first estimate there has been no lookup to go by.
        if self._odom_missing and (self._pose or not self._tree.lookup(odom, base, now_s)):
            message = (
                f"no transform from {odom} to {base} within {MAX_AGE_S:g} s, so "
                f"{settings.map_frame} to {odom} is not updated; start the odometry that gives "
                "it, or set tf_mode to map_to_base"
            )
            findings.append(Finding("no_odom_tf", Level.WARN, "tf", message))
        if time.monotonic() < self._rival_until_s:
            message = (
                f"another node publishes {self._rival_parent} to {self._child}, and a frame can "
                "have only one source; stop that node, or change tf_mode"
            )
            findings.append(Finding("tf_conflict", Level.WARN, "tf", message))
        return findings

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
        if child != self._child:
            shift, turn = item.transform.translation, item.transform.rotation
            pose = Rigid(messages.vector(shift), messages.quaternion(turn))
            self._tree.add(parent, child, pose, stamp_s)
        elif self._publisher is not None and not self._is_own(parent, item.header.stamp):
            self._rival_parent = parent
            memory_s = math.inf if stamp_s is None else _CONFLICT_MEMORY_S
            self._rival_until_s = max(self._rival_until_s, time.monotonic() + memory_s)

    def _is_own(self, parent: str, stamp: Time) -> bool:
        return parent == self._settings.map_frame and stamp in reversed(self._own_stamps)
