"""The sensor subscriptions: each message becomes a measurement for the Localizer."""

from collections import deque
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from eiae_localization.errors import InputError
from eiae_localization.localizer.health import Verdict
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.sensors import SENSORS, Message, Sensor
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import packed
from eiae_localization.ros import qos, wire
from eiae_localization.ros.fields import time_message
from eiae_localization.ros.transport import OPTIONAL
from eiae_localization.ros.wire import Reader

_QUEUE_DEPTH = 400
_CLOCK_ROUNDS = 3
_POSITIONS = {sensor.name for sensor in SENSORS if sensor.is_position}


def _message_class(sensor: Sensor, message: Message) -> type:
    package, _, name = message.type.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except ImportError:
        cause = f"{sensor.type_setting} is {message.choice}, but {package} is not installed"
        raise InputError(cause, "bad_setting") from None


def _topics(settings: Settings) -> dict[str, tuple[str, Reader]]:
    """By the Localizer's names for its inputs. Fixes come last, after the motion up to them."""
    values = vars(settings)
    topics: dict[str, tuple[str, Reader]] = {}
    for sensor in SENSORS:
        message = sensor.message_for(values)
        taken = any(topic == message.topic for topic, _ in topics.values())
        if not taken and (not sensor.needs or values[sensor.needs]):
            kind, usual = _message_class(sensor, message), message.convert in packed.CONVERTERS
            topics[sensor.name] = (message.topic, Reader(kind, message.converter(values), usual))
    return dict(sorted(topics.items(), key=lambda item: (item[0] in _POSITIONS, item[0] == "gnss")))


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
        self._last_stamp_s = 0.0
        self._recent_fixes: deque[tuple[float, bytes]] = deque(maxlen=8)
        self._readers: dict[str, Reader] = {}
        self.subscriptions: dict[str, Subscription] = {}
        self.names: dict[str, str] = {}
        for source, (topic, reader) in _topics(localizer.settings).items():
            callback = partial(self._on_fix if source in _POSITIONS else self._on_motion, source)
            self._readers[source], self.names[source] = reader, topic
            self.subscriptions[source] = qos.subscription(
                node, reader.kind, topic, callback, qos.best_effort(_QUEUE_DEPTH), raw=True
            )
        self._heard = [source for source in self._readers if source not in OPTIONAL]  # to poll

    def now_s(self) -> float:
        """The node's clock. Until a simulated one has ticked, the last stamp stands in."""
        return self._clock.now().nanoseconds * 1e-9 or self._last_stamp_s

    def stamp(self, stamp_s: float) -> Time:
        """As a message. The stamp of a recent fix comes back to the nanosecond."""
        for fix_stamp_s, data in reversed(self._recent_fixes):
            if fix_stamp_s == stamp_s:
                return wire.stamp(data)
        return time_message(stamp_s)

    def take_waiting(self) -> None:
        """Feed whatever has arrived and is still queued."""
        self._feed({source: [] for source in self._heard})

    def _on_fix(self, source: str, message: bytes) -> None:
        self._hear(source)
        self._feed({name: [] for name in self._heard} | {source: [message]})

    def _on_motion(self, source: str, message: bytes) -> None:
        self._hear(source)
        self._feed({source: [message]})

    def _hear(self, source: str) -> None:
        if source not in self._heard:
            self._heard = [name for name in self._readers if name in (*self._heard, source)]

    def _feed(self, queues: dict[str, list[bytes]]) -> None:
        """`queues` names the inputs to empty, each with the messages already taken from it."""
        self._fill(queues)
        # Until a simulated clock stands still, when it is neither behind the queues nor ahead.
        for _ in range(_CLOCK_ROUNDS):
            if self._ticks is None or (tick := wire.take(self._ticks)) is None:
                break
            self._ticks.callback(tick)
            self._fill(queues)
        if not self.enabled:
            return
        now_s = self._clock.now().nanoseconds * 1e-9
        newest_fix = None
        for source, queue in queues.items():
            for message in queue:
                measurement = self._readers[source].read(message, now_s)
                if measurement is None:
                    continue
                if not now_s:
                    self._last_stamp_s = measurement.stamp_s
                    measurement = measurement._replace(received_s=self._last_stamp_s)
                verdict = self._localizer.add(measurement)
                if source in _POSITIONS:
                    self._recent_fixes.append((measurement.stamp_s, message))
                    newest_fix = measurement, verdict
        if newest_fix is not None:
            self._after_fix(*newest_fix)

    def _fill(self, queues: dict[str, list[bytes]]) -> None:
        """Bounded, so that a flood on one topic cannot starve the output."""
        for source in reversed(queues):
            queue, subscription = queues[source], self.subscriptions[source]
            while len(queue) < _QUEUE_DEPTH and (message := wire.take(subscription)) is not None:
                queue.append(message)
