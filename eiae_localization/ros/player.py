"""Publishing a bag with /clock, where `ros2 bag play` is not installed."""

import importlib
import time
from collections.abc import Callable, Iterator

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock

from eiae_localization.errors import InputError
from eiae_localization.localizer.replay import MAX_GAP_S
from eiae_localization.recordings.bags.bag import Bag
from eiae_localization.ros import qos

_DEPTH = 100
_TICK_NS = 10_000_000
_MIN_TICK_S = 0.002  # of real time, however fast the bag is played
_SETTLE_S = 0.5  # for the other subscriptions to match, and for the last messages to leave
_MAX_LATE_S = 0.05


class Player:
    """The messages go out as their recorded bytes. `stopping` says when to give up."""

    def __init__(self, bag: Bag, rate: float, stopping: Callable[[], bool]) -> None:
        self._node = node = Node("eiae_player")
        self._bag, self._rate, self._stopping = bag, rate, stopping
        self._tick_ns = max(_TICK_NS, round(_MIN_TICK_S * rate * 1e9))
        self._clock_publisher = node.create_publisher(Clock, "/clock", 10)
        self._publishers: dict[str, Publisher] = {}
        for topic in bag.topics.values():
            if topic.name == "/clock":
                continue
            profile = qos.latched(_DEPTH) if topic.latched or topic.name == "/tf_static" else _DEPTH
            try:
                kind = _message_type(topic.type)
                self._publishers[topic.name] = node.create_publisher(kind, topic.name, profile)
            except Exception as error:  # a type that is not installed, or a name that ROS refuses
                node.get_logger().warning(f"left out {topic.name!r}: {error!r}")
        if not self._publishers:
            raise InputError(f"{bag.path}: none of its message types is installed")
        self._clock_ns = 0
        self._clock_steady_s = 0.0

    def wait_for_subscriber(self, timeout_s: float, count: int = 1) -> None:
        """For `count` of them on one sensor: RViz takes truth and TF, and may be up first."""
        sensors = [
            publisher
            for name, publisher in self._publishers.items()
            if not name.startswith(("/ground_truth", "/tf"))
        ]
        end_s = time.monotonic() + timeout_s
        while time.monotonic() < end_s and not self._stopping():
            if any(publisher.get_subscription_count() >= count for publisher in sensors):
                break
            time.sleep(0.05)
        time.sleep(_SETTLE_S)

    def play(self) -> None:
        for _ in self.ticks():
            pass
        time.sleep(_SETTLE_S)

    def close(self) -> None:
        self._node.destroy_node()

    def ticks(self) -> Iterator[float]:
        """Plays as it is read, and gives the clock in seconds each time before it moves on."""
        for count, (log_ns, topic, data) in enumerate(self._bag.messages(self._publishers)):
            if not count or log_ns - self._clock_ns > MAX_GAP_S * 1e9:
                self._clock_steady_s = time.monotonic()
                self._set_clock(log_ns)
            while log_ns - self._clock_ns >= 0.9 * self._tick_ns and not self._stopping():
                yield self._clock_ns * 1e-9
                near = log_ns - self._clock_ns < 1.9 * self._tick_ns
                self._advance(log_ns if near else self._clock_ns + self._tick_ns)
            if self._stopping():
                return
            if (cdr := self._bag.as_cdr(topic, data)) is not None:
                self._publishers[topic.name].publish(cdr)

    def _advance(self, time_ns: int) -> None:
        due_s = self._clock_steady_s + (time_ns - self._clock_ns) * 1e-9 / self._rate
        steady_s = time.monotonic()
        time.sleep(max(due_s - steady_s, 0.0))
        # Time lost on a busy machine is not made up, since a burst would overflow the queues.
        self._clock_steady_s = max(due_s, steady_s - _MAX_LATE_S)
        self._set_clock(time_ns)

    def _set_clock(self, time_ns: int) -> None:
        sec, nanosec = divmod(time_ns, 10**9)
        if not 0 <= sec < 2**31:
            raise InputError(f"{self._bag.path}: a message is logged at {sec} s, past ROS's clock")
        self._clock_ns = time_ns
        self._clock_publisher.publish(Clock(clock=Time(sec=sec, nanosec=nanosec)))


def _message_type(name: str) -> type:
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)
