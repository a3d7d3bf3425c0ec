"""Starting, spinning and stopping rclpy."""

import os
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from eiae_localization.errors import InputError


@contextmanager
def ros_context(ros_args: Sequence[str] = ()) -> Iterator[None]:
    """Signals are left to the caller: rclpy's handler pulls the context from under a publish."""
    try:
        rclpy.init(args=list(ros_args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = str(error).partition(", at ")[0]
        raise InputError(f"cannot start ROS with '{' '.join(ros_args)}': {cause}") from error
    try:
        yield
    finally:
        rclpy.try_shutdown()


def make_executor() -> Executor:
    """The events executor, at half the CPU, where rclpy has it. Its `spin` hangs: use spin_once."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def isolate() -> None:
    """Keep this process and those it starts on this machine, in a DDS domain of their own."""
    os.environ["ROS_DOMAIN_ID"] = str(random.SystemRandom().randint(20, 100))
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
