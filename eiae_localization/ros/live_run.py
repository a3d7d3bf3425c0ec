"""A bag played to the node over DDS, each a process of its own, with what came out."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor

from eiae_localization.errors import InputError
from eiae_localization.localizer.messages import stamp_s

_START_TIMEOUT_S = 60.0
_DEPTH = 1000


class Output(NamedTuple):
    stamp_s: float
    east_m: float
    north_m: float
    status: dict[str, str]


def live_run(bag: Path, rate: float, ros_args: Sequence[str] = ()) -> Generator[Output, None, None]:
    """Each estimate with its status, as it arrives. The node gets the bag's params.yaml."""
    listener, executor = rclpy.create_node("eiae_listener"), SingleThreadedExecutor()
    executor.add_node(listener)
    odometries: dict[float, Any] = {}
    statuses: dict[float, Any] = {}
    topics = {
        "odometry/filtered": (Odometry, lambda m: odometries.update({stamp_s(m): m})),
        "eiae_localization/status": (DiagnosticArray, lambda m: statuses.update({stamp_s(m): m})),
    }
    for topic, (kind, keep) in topics.items():
        listener.create_subscription(kind, topic, keep, _DEPTH)
    settings = ["--params-file", str(bag / "params.yaml"), "-p", "use_sim_time:=true", *ros_args]
    try:
        with command("node", "--ros-args", *settings) as node:
            end_s = time.monotonic() + _START_TIMEOUT_S
            while not all(map(listener.count_publishers, topics)):
                if node.poll() is not None or time.monotonic() > end_s:
                    raise _Failure("did not start, or DDS cannot reach it on this machine")
                time.sleep(0.05)
            with command("play", "--rate", str(rate), "--", str(bag)) as player:
                while player.poll() is None and node.poll() is None:
                    executor.spin_once(0.1)
                    for time_s in sorted(odometries.keys() & statuses.keys()):
                        yield _output(odometries.pop(time_s), statuses.pop(time_s))
                if player.poll():
                    raise _Failure("failed")
            if node.poll() is not None:
                raise _Failure("ended early")
    finally:
        executor.shutdown()
        listener.destroy_node()


class _Failure(Exception):
    pass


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
            log.seek(0)
            last_words = log.read()[-300:].decode(errors="replace")
            raise InputError(f"`eiae {words[0]}` {failure}: {last_words}") from None
        finally:
            process.terminate()


def _output(odometry: Odometry, status: DiagnosticArray) -> Output:
    position = odometry.pose.pose.position
    values = {item.key: item.value for item in status.status[0].values}
    return Output(stamp_s(odometry), position.x, position.y, values)
