"""A bag played to one or more nodes over DDS, each a process of its own, with what came out."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node

from eiae_localization.errors import InputError
from eiae_localization.localizer.messages import stamp_s
from eiae_localization.recordings.bags.bag import Bag
from eiae_localization.ros.player import Player

_START_TIMEOUT_S = 60.0
_MAX_LAG_S = 0.4  # of the bag's time: a node that keeps up is at most 0.25 s behind the clock
_PATIENCE_S = 2.0  # of real time, for a node that is further behind
_FINAL_SILENCE_S = 0.5  # of real time, after which the nodes are taken to have finished
_DEPTH = 1000
_ONE_NODE: Mapping[str, Sequence[str]] = MappingProxyType({"eiae_localization": ()})
# Every node has these under the same name, so they are moved under its own.
_SHARED_OUTPUTS = ("odometry/filtered", "gps/filtered", "/tf")


class Output(NamedTuple):
    stamp_s: float
    east_m: float
    north_m: float
    status: dict[str, str]
    node: str


def live_run(
    bag: Path, rate: float, nodes: Mapping[str, Sequence[str]] = _ONE_NODE
) -> Generator[Output, None, None]:
    """Each estimate with its status, as it arrives. The bag is played once, to all the nodes.

    `nodes` holds each node's name and its ROS arguments, which override the bag's params.yaml.
    The bag waits for a node that falls behind, so a slow machine only takes longer.
    """
    listener, executor = rclpy.create_node("eiae_listener"), SingleThreadedExecutor()
    executor.add_node(listener)
    try:
        with ExitStack() as stack:
            running = []
            for name, ros_args in nodes.items():
                process = stack.enter_context(command(*_node_words(name, bag), *ros_args))
                running.append(_RunningNode(name, process, listener))
            for node in running:
                node.wait_for_start()
            recording = stack.enter_context(Bag(bag))
            player = stack.enter_context(closing(Player(recording, rate, lambda: False)))
            player.wait_for_subscriber(_START_TIMEOUT_S, len(running))
            yield from _play_in_step(player, running, executor)
    finally:
        executor.shutdown()
        listener.destroy_node()


def _node_words(name: str, bag: Path) -> list[str]:
    words = ["node", "--ros-args", "--params-file", str(bag / "params.yaml")]
    words += ["-p", "use_sim_time:=true", "-r", f"__node:={name}"]
    for topic in _SHARED_OUTPUTS:
        words += ["-r", f"{topic}:=/{name}/{topic.lstrip('/')}"]
    return words


class _RunningNode:
    """A node's process, and those of its messages that have not been taken yet, by stamp."""

    def __init__(self, name: str, process: subprocess.Popen[bytes], listener: Node) -> None:
        self._name, self._process, self._listener = name, process, listener
        self._odometries: dict[float, Odometry] = {}
        self._statuses: dict[float, DiagnosticArray] = {}
        self.reached_s: float | None = None  # its latest stamp; None while it is not waited for
        self._topics = (
            self._listen(Odometry, "odometry/filtered", self._odometries),
            self._listen(DiagnosticArray, "status", self._statuses),
        )

    def wait_for_start(self) -> None:
        end_s = time.monotonic() + _START_TIMEOUT_S
        while not all(map(self._listener.count_publishers, self._topics)):
            if self._process.poll() is not None or time.monotonic() > end_s:
                cause = "did not start, or DDS cannot reach it on this machine"
                raise _Failure(self._process, cause)
            time.sleep(0.05)

    def outputs_until(
        self, time_s: float, executor: Executor, patience_s: float = _PATIENCE_S
    ) -> Iterator[Output]:
        """Waits for the node to reach this stamp, but not for one that has fallen silent."""
        heard_s = time.monotonic()
        while True:
            for output in self._take_outputs():
                self.reached_s, heard_s = output.stamp_s, time.monotonic()
                yield output
            if time.monotonic() - heard_s > patience_s:
                self.reached_s = None
            if self.reached_s is None or self.reached_s >= time_s:
                return
            executor.spin_once(0.05)

    def _take_outputs(self) -> Iterator[Output]:
        if self._process.poll() is not None:
            raise _Failure(self._process, "ended early")
        for time_s in sorted(self._odometries.keys() & self._statuses.keys()):
            position = self._odometries.pop(time_s).pose.pose.position
            values = {item.key: item.value for item in self._statuses.pop(time_s).status[0].values}
            yield Output(time_s, position.x, position.y, values, self._name)

    def _listen(self, kind: type, topic: str, messages: dict) -> str:
        """Returns the topic's full name."""
        return self._listener.create_subscription(
            kind, f"/{self._name}/{topic}", lambda m: messages.update({stamp_s(m): m}), _DEPTH
        ).topic_name


def _play_in_step(
    player: Player, nodes: Sequence[_RunningNode], executor: Executor
) -> Iterator[Output]:
    for tick, clock_s in enumerate(player.ticks()):
        executor.spin_once(0.0)
        for node in nodes:
            if tick == 0:
                node.reached_s = clock_s
            yield from node.outputs_until(clock_s - _MAX_LAG_S, executor)
    for node in nodes:
        yield from node.outputs_until(math.inf, executor, _FINAL_SILENCE_S)


class _Failure(Exception):
    """It unwinds to the `command` block of the process that failed, which has that one's log."""

    def __init__(self, process: subprocess.Popen[bytes], cause: str) -> None:
        super().__init__(cause)
        self.process = process


@contextmanager
def command(*words: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs `eiae` for the length of the block. Its log is shown only for a failure."""
    whole = [sys.executable, "-m", "eiae_localization", *words]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(whole, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        except _Failure as failure:
            if failure.process is not process:
                raise
            log.seek(0)
            last_words = log.read()[-300:].decode(errors="replace")
            raise InputError(f"`eiae {words[0]}` {failure}: {last_words}") from None
        finally:
            process.terminate()
