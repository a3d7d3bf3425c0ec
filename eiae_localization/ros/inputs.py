"""The sensor subscriptions: each message becomes a measurement for the Localizer."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, NavSatFix

from eiae_localization.localizer import messages
from eiae_localization.localizer.health import Verdict
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.settings import Settings
from eiae_localization.ros import qos, wire
from eiae_localization.ros.fields import time_message

_QUEUE_DEPTH = 400
_CLOCK_ROUNDS = 3


class _Topic(NamedTuple):
    kind: type
    name: str
    convert: Callable[[Any, float], Measurement | None]
    raw: bool = False


_SPEED_SOURCES = {
    "odom": _Topic(Odometry, "odom", wire.from_odometry, raw=True),
    "twist": _Topic(TwistStamped, "twist", messages.from_twist),
    "twist_with_covariance": _Topic(
        TwistWithCovarianceStamped, "twist", messages.from_twist_with_covariance
    ),
}
_POSITION_SOURCES = {
    "fix": _Topic(NavSatFix, "gps/fix", messages.from_nav_sat_fix),
    "pose": _Topic(PoseWithCovarianceStamped, "pose", messages.from_pose),
}


def _topics(settings: Settings) -> dict[str, _Topic]:
    """By the Localizer's names for its inputs. Fixes come last, after the motion up to them."""
    topics = {
        "imu": _Topic(Imu, "imu/data", wire.from_imu, raw=True),
        "odom": _SPEED_SOURCES[settings.speed_source],
    }
    if settings.steering_joints:
        convert = partial(messages.from_joint_state, joints=settings.steering_joints)
        topics["steering"] = _Topic(JointState, "joint_states", convert)
    return {**topics, "gnss": _POSITION_SOURCES[settings.position_source]}


class Inputs:
    """Feeds the Localizer while `enabled`, and calls `after_fix` with the newest fix.

    Executors take one message from each topic in turn, so on a busy machine a fix would overtake
    the faster IMU, and /clock would overtake both. Hence the queues are emptied here.
    """

    def __init__(
        self, node: Node, localizer: Localizer, after_fix: Callable[[Any, Verdict], None]
    ) -> None:
        self.enabled = False
        self._clock = node.get_clock()
        self._ticks = next((item for item in node.subscriptions if item.msg_type is Clock), None)
        self._localizer = localizer
        self._after_fix = after_fix
        self._topics = _topics(localizer.settings)
        self._newest_stamp_s = 0.0
        self._fix_stamps: deque[tuple[float, Time]] = deque(maxlen=8)
        self.subscriptions: dict[str, Subscription] = {}
        for source, topic in self._topics.items():
            callback = self._on_fix if source == "gnss" else partial(self._on_motion, source)
            self.subscriptions[source] = qos.subscription(
                node, topic.kind, topic.name, callback, qos.best_effort(_QUEUE_DEPTH), topic.raw
            )

    def now_s(self) -> float:
        """The node's clock. Until a simulated one has ticked, the newest stamp stands in."""
        return self._clock.now().nanoseconds * 1e-9 or self._newest_stamp_s

    def stamp(self, stamp_s: float) -> Time:
        """As a message. The stamp of a recent fix comes back to the nanosecond."""
        for fix_stamp_s, stamp in reversed(self._fix_stamps):
            if fix_stamp_s == stamp_s:
                return stamp
        return time_message(stamp_s)

    def take_waiting(self) -> None:
        """Feed whatever has arrived and is still queued."""
        self._feed({source: [] for source in self._topics})

    def _on_fix(self, message: Any) -> None:
        self._feed({source: [] for source in self._topics} | {"gnss": [message]})

    def _on_motion(self, source: str, message: Any) -> None:
        self._feed({source: [message]})

    def _feed(self, queues: dict[str, list[Any]]) -> None:
        """`queues` names the inputs to empty, each with the messages already taken from it."""
        self._fill(queues)
        # Until a simulated clock stands still, when it is neither behind the queues nor ahead.
        for _ in range(_CLOCK_ROUNDS):
            if self._ticks is None or (tick := _take(self._ticks)) is None:
                break
            self._ticks.callback(tick)
            self._fill(queues)
        if not self.enabled:
            return
        now_s = self._clock.now().nanoseconds * 1e-9
        for source, queue in queues.items():
            for message in queue:
                measurement = self._topics[source].convert(message, now_s)
                if measurement is None:
                    continue
                if not now_s:
                    self._newest_stamp_s = max(self._newest_stamp_s, measurement.stamp_s)
                    measurement = measurement._replace(received_s=self._newest_stamp_s)
                verdict = self._localizer.add(measurement)
                if source == "gnss":
                    self._fix_stamps.append((measurement.stamp_s, message.header.stamp))
        if queues.get("gnss"):
            self._after_fix(measurement, verdict)

    def _fill(self, queues: dict[str, list[Any]]) -> None:
        """Bounded, so that a flood on one topic cannot starve the output."""
        for source in reversed(queues):
            queue, subscription = queues[source], self.subscriptions[source]
            while len(queue) < _QUEUE_DEPTH and (message := _take(subscription)) is not None:
                queue.append(message)


def _take(subscription: Subscription) -> Any:
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]
