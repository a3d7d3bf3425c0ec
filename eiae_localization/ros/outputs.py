"""An estimate as Odometry, NavSatFix and status. The messages are made once and refilled."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Bool

from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.settings import Settings
from eiae_localization.ros import qos
from eiae_localization.ros.fields import text


class _OdometryTopic:
    def __init__(self, node: Node, topic: str, frame_id: str, settings: Settings) -> None:
        self._publisher = qos.publisher(node, Odometry, topic)
        self._message = Odometry(child_frame_id=settings.base_frame)
        self._message.header.frame_id = frame_id

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        message, solution = self._message, estimate.solution
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        message.header.stamp, twist = stamp, message.twist.twist
        place.x, place.y, place.z = map(float, estimate.position_m())
        turn.x, turn.y, turn.z, turn.w = estimate.orientation()
        twist.linear.x, twist.linear.y = (
            float(solution.speed_mps),
            float(solution.lateral_speed_mps),
        )
        twist.angular.z = float(solution.yaw_rate_radps)
        message.pose.covariance[:] = estimate.pose_covariance()
        message.twist.covariance[:] = estimate.twist_covariance()
        self._publisher.publish(message)


class Outputs:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._settings = settings
        self._in_map = _OdometryTopic(node, "odometry/filtered", settings.map_frame, settings)
        self._in_odom: _OdometryTopic | None = None
        if settings.has_local_pose:
            self._in_odom = _OdometryTopic(node, "odometry/local", settings.odom_frame, settings)
        self._fix_publisher = qos.publisher(node, NavSatFix, "gps/filtered")
        self._status_publisher = qos.publisher(node, DiagnosticArray, "~/status")
        self._datum_publisher = qos.publisher(node, NavSatFix, "~/datum", qos.latched())
        self._ready_publisher = qos.publisher(node, Bool, "~/ready", qos.latched())
        self._ready: bool | None = None
        self.publish_ready(False)
        self._fix = _nav_sat_fix(settings.base_frame, NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._status = DiagnosticArray(
            status=[
                DiagnosticStatus(name=node.get_name(), hardware_id=node.get_fully_qualified_name())
            ]
        )

    def publish(self, estimate: Estimate, stamp: Time) -> None:
        """The Odometry goes first: it is what a controller waits for."""
        self._in_map.publish(estimate, stamp)
        if not math.isnan(estimate.lat_deg):  # poses in the map frame need no datum
            self._publish_fix(estimate, stamp)
        self._publish_status(estimate, stamp)

    def publish_local(self, estimate: Estimate, stamp: Time) -> None:
        if self._in_odom:
            self._in_odom.publish(estimate.in_odom(), stamp)

    def publish_ready(self, ready: bool) -> None:
        """It is latched, so only a change is sent."""
        if ready != self._ready:
            self._ready = ready
            self._ready_publisher.publish(Bool(data=bool(ready)))

    def publish_datum(self, datum: Datum, stamp: Time) -> None:
        message = _nav_sat_fix(self._settings.map_frame, NavSatFix.COVARIANCE_TYPE_UNKNOWN)
        message.header.stamp = stamp
        message.latitude, message.longitude, message.altitude = map(float, datum)
        self._datum_publisher.publish(message)

    def _publish_fix(self, estimate: Estimate, stamp: Time) -> None:
        message = self._fix
        message.header.stamp = stamp
        message.latitude, message.longitude = float(estimate.lat_deg), float(estimate.lon_deg)
        # An unknown height is told by its variance, so that no output holds a NaN.
        message.altitude = 0.0 if math.isnan(estimate.alt_m) else float(estimate.alt_m)
        message.position_covariance = np.array(estimate.position_covariance())
        self._fix_publisher.publish(message)

    def _publish_status(self, estimate: Estimate, stamp: Time) -> None:
        status, values = self._status.status[0], estimate.status()
        if not status.values:
            status.values = [KeyValue(key=key) for key in values]
        for item, value in zip(status.values, values.values(), strict=True):
            item.value = text(value)
        status.level = DiagnosticStatus.WARN if estimate.beyond_alert_limit else DiagnosticStatus.OK
        status.message = estimate.solution.mode.value
        self._status.header.stamp = stamp
        self._status_publisher.publish(self._status)


def _nav_sat_fix(frame_id: str, covariance_type: int) -> NavSatFix:
    message = NavSatFix(position_covariance_type=covariance_type)
    message.header.frame_id = frame_id
    message.status.status = NavSatStatus.STATUS_FIX
    return message
