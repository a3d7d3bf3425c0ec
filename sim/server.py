"""Gazebo's side of the relay, run by Gazebo's own Python. Start it only through `sim.gazebo`.

It cannot share a process with rclpy, whose C++ runtime differs. For each line of JSON that comes in
it steps the world, and answers with a line of what the sensors sent. With no world it only imports.
"""

import json
import os
import sys
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any

# Jetty's modules have no version in their names; Ionic's and Harmonic's have.
_RELEASES = (("", "", ""), ("9", "14", "11"), ("8", "13", "10"))
_TOPICS = {
    "imu/data": ("imu", "IMU"),
    "gps/fix": ("navsat", "NavSat"),
    "odom": ("odometry", "Odometry"),
    "tf": ("pose_v", "Pose_V"),
    "ground_truth": ("odometry", "Odometry"),
}


def _bindings() -> tuple[Any, Any, str]:
    for sim, transport, msgs in _RELEASES:
        with suppress(ImportError):
            return import_module(f"gz.sim{sim}"), import_module(f"gz.transport{transport}"), msgs
    sys.exit("Gazebo's Python bindings are absent")


def _plain(value: Any) -> Any:
    """A protobuf message as dicts and lists, with only the fields that are set."""
    if hasattr(value, "ListFields"):
        return {field.name: _plain(item) for field, item in value.ListFields()}
    return value if isinstance(value, str | int | float) else [_plain(item) for item in value]


def main() -> None:
    sim, transport, msgs = _bindings()

    def message_type(file: str, name: str) -> Any:
        return getattr(import_module(f"gz.msgs{msgs}.{file}_pb2"), name)

    twist = message_type("twist", "Twist")()
    if len(sys.argv) < 2:
        return
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Gazebo logs to both
    node, sent = transport.Node(), deque[tuple[str, Any]]()
    for topic, kind in _TOPICS.items():
        node.subscribe(message_type(*kind), f"/{topic}", lambda m, t=topic: sent.append((t, m)))
    commands = node.advertise("/cmd_vel", type(twist))
    fixture = sim.TestFixture(sys.argv[1])
    fixture.finalize()
    for line in sys.stdin:
        steps, twist.linear.x, twist.linear.y, twist.angular.z = json.loads(line)
        commands.publish(twist)
        fixture.server().run(True, steps, False)
        taken = [sent.popleft() for _ in range(len(sent))]
        print(json.dumps([(topic, _plain(m)) for topic, m in taken]), file=answers, flush=True)


if __name__ == "__main__":
    main()
