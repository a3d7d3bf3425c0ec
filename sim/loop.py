"""The closed loop: Gazebo, the relay, the real node over DDS, and the driver."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from eiae_localization.errors import InputError
from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.messages import (
    from_imu,
    from_nav_sat_fix,
    from_odometry,
    quaternion,
    stamp_s,
)
from eiae_localization.ros.fields import time_message
from eiae_localization.ros.live_run import command
from eiae_localization.ros.qos import latched
from sim import gazebo, models, relay
from sim.driver import Driver
from sim.outcome import Outcome, Sample
from sim.scenarios import Scenario

_STEPS = 10  # of the physics, between two commands
_TICK_S = _STEPS * models.STEP_S
_MAX_LEAD_S = 0.25  # of the simulation over the node's output
_MAX_DRIVE_S = 200.0
_PATIENCE_S = 60.0
_STARTING_S = 3.0
_WORLD = MapFrame(models.ORIGIN)
_SENSORS: dict[str, Callable[[Any, float], Measurement]] = {
    "gps/fix": from_nav_sat_fix,
    "imu/data": from_imu,
    "odom": from_odometry,
}


class _Peer:
    """All that talks to the node."""

    def __init__(self, robot: models.Robot, measured: bool) -> None:
        self.node = node = rclpy.create_node("simulation")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(node)
        self.samples: list[Sample] = []
        self.warnings: set[str] = set()
        self._frame: MapFrame | None = None
        self._odometry: dict[float, Odometry] = {}
        self._status: dict[float, dict[str, str]] = {}
        self.publishers = {
            topic: node.create_publisher(kind, topic, 200)
            for topic, (kind, _) in {**relay.TOPICS, "clock": (Clock, None)}.items()
        }
        node.create_subscription(Odometry, "odometry/filtered", self._on_odometry, 100)
        node.create_subscription(DiagnosticArray, "eiae_localization/status", self._on_status, 100)
        node.create_subscription(NavSatFix, "eiae_localization/datum", self._on_datum, latched())
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 100)
        self._heard = False
        mount = TransformStamped(child_frame_id="gps")
        mount.header.frame_id, place = "base_link", mount.transform.translation
        place.x, place.y, place.z = robot.antenna_m
        self.publishers["tf_static"] = node.create_publisher(TFMessage, "tf_static", latched())
        self.publishers["tf_static"].publish(TFMessage(transforms=[mount] * measured))

    def connect(self) -> None:
        inputs = [
            publisher for topic, publisher in self.publishers.items() if topic != "ground_truth"
        ]
        self.wait_for(lambda: self._heard and all(one.get_subscription_count() for one in inputs))
        end_s = time.monotonic() + 1.0  # the other side matches a moment later
        self.wait_for(lambda: time.monotonic() > end_s)

    def wait_for(self, condition: Callable[[], Any]) -> None:
        end_s = time.monotonic() + _PATIENCE_S
        while not condition():
            if time.monotonic() > end_s:
                raise InputError("the node is silent; is DDS blocked on the loopback interface?")
            self.executor.spin_once(0.01)

    def _on_datum(self, datum: NavSatFix) -> None:
        self._frame = MapFrame(Datum(datum.latitude, datum.longitude, datum.altitude))
        self._pair()

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry[stamp_s(odometry)] = odometry
        self._pair()

    def _on_status(self, status: DiagnosticArray) -> None:
        self._status[stamp_s(status)] = {item.key: item.value for item in status.status[0].values}
        self._pair()

    def _on_diagnostics(self, diagnostics: DiagnosticArray) -> None:
        self._heard = True
        if stamp_s(diagnostics) > _STARTING_S:
            alarming = (one for one in diagnostics.status if one.level != one.OK)
            self.warnings |= {one.message.partition(":")[0] for one in alarming}

    def _pair(self) -> None:
        for time_s in sorted(self._odometry.keys() & self._status.keys()) if self._frame else ():
            assert self._frame
            odometry, status = self._odometry.pop(time_s), self._status.pop(time_s)
            pose, speed_mps = odometry.pose.pose, odometry.twist.twist.linear.x
            place_m = _WORLD.to_map(*self._frame.to_geodetic(pose.position.x, pose.position.y))
            yaw_rad = yaw_of(quaternion(pose.orientation))
            known, bound_m = status["heading_known"] == "True", float(status["protection_level"])
            self.samples.append(
                Sample(time_s, complex(*place_m), yaw_rad, known, bound_m, speed_mps)
            )


class Setup(NamedTuple):
    measured: bool = True  # TF gives the antenna's place.
    params: Path | None = None  # for the node, which otherwise has its default settings
    record: Callable[[Measurement], None] | None = None  # is given all that the node is


def drive(scenario: Scenario, gazebo_python: str, setup: Setup | None = None) -> Outcome:
    """In a ROS context that is isolated already."""
    setup = setup or Setup()
    params = ["--params-file", str(setup.params)] if setup.params else []
    peer, driver, truth = _Peer(scenario.robot, setup.measured), Driver(scenario), []
    world = models.world(scenario.robot, scenario.yaw_rad, scenario.scenery)
    time_s, first_fix_s, twist = 0.0, math.inf, (0.0, 0.0, 0.0)

    def caught_up() -> bool:
        return (peer.samples[-1].time_s if peer.samples else first_fix_s) > time_s - _MAX_LEAD_S

    try:
        with (
            command("node", "--ros-args", *params, "-p", "use_sim_time:=true"),
            gazebo.running(gazebo_python, world) as simulator,
        ):
            peer.connect()
            while not driver.done and time_s < _MAX_DRIVE_S:
                sent, time_s = simulator.step(_STEPS, twist), time_s + _TICK_S
                peer.publishers["clock"].publish(Clock(clock=time_message(time_s)))
                for topic, fields in sent:
                    message = relay.TOPICS[topic][1](fields)
                    if topic == "ground_truth":
                        pose = message.pose.pose
                        place_m, yaw_rad = (
                            complex(pose.position.x, pose.position.y),
                            yaw_of(quaternion(pose.orientation)),
                        )
                        truth.append((stamp_s(message), place_m, yaw_rad))
                    elif (
                        topic != "gps/fix"
                        or not scenario.outage_s[0] <= time_s < scenario.outage_s[1]
                    ):
                        peer.publishers[topic].publish(message)
                        if setup.record and topic in _SENSORS:
                            setup.record(_SENSORS[topic](message, time_s))
                        first_fix_s = (
                            min(first_fix_s, time_s) if topic == "gps/fix" else first_fix_s
                        )
                peer.wait_for(caught_up)
                if peer.samples:
                    last = peer.samples[-1]
                    # The estimate is a little old, which a car would steer badly on.
                    ahead_m = complex(*twist[:2]) * (time_s - last.time_s)
                    place_m = last.position_m + ahead_m * complex(
                        math.cos(last.yaw_rad), math.sin(last.yaw_rad)
                    )
                    twist = driver.command(
                        (place_m, last.yaw_rad) if last.heading_known else None, _TICK_S
                    )
    finally:
        peer.executor.shutdown()
        peer.node.destroy_node()
    return Outcome(scenario, peer.samples, truth, driver.reached, peer.warnings)
