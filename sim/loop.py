"""The closed loop: Gazebo, the relay, the real node over DDS, and the driver."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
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
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.inputs import second_odometry
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.messages import (
    from_imu,
    from_nav_sat_fix,
    from_odometry,
    stamp_s,
)
from eiae_localization.ros.fields import time_message
from eiae_localization.ros.live_run import command
from eiae_localization.ros.qos import latched
from sim import gazebo, models, relay
from sim.driver import Driver
from sim.lidar import LidarOdometry
from sim.outcome import Outcome, Sample
from sim.pose import Pose, pose_of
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
    "odom2": partial(second_odometry.from_message, source="odom"),
}


class _Peer:
    """All that talks to the node."""

    def __init__(self, scenario: Scenario, measured: bool) -> None:
        self.node = node = rclpy.create_node("simulation")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(node)
        self.samples: list[Sample] = []
        self.warnings: set[str] = set()
        self._frame: MapFrame | None = None
        self._odometry: dict[float, Odometry] = {}
        self._status: dict[float, dict[str, str]] = {}
        self._links: dict[float, dict[tuple[str, str], Pose]] = {}  # by parent and child
        self._own_tf = scenario.own_tf
        kinds = {topic: kind for topic, (kind, _) in relay.TOPICS.items()} | {"clock": Clock}
        del kinds["ground_truth"]
        if scenario.odom2_restart_s is not None:
            kinds["odom2"] = Odometry
        if scenario.own_tf:
            node.create_subscription(kinds.pop("tf"), "tf", self._on_tf, 100)
        self.publishers = {
            topic: node.create_publisher(kind, topic, 200) for topic, kind in kinds.items()
        }
        node.create_subscription(Odometry, "odometry/filtered", self._on_odometry, 100)
        node.create_subscription(DiagnosticArray, "eiae_localization/status", self._on_status, 100)
        node.create_subscription(NavSatFix, "eiae_localization/datum", self._on_datum, latched())
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 100)
        self._heard = False
        mount = TransformStamped(child_frame_id="gps")
        mount.header.frame_id, place = "base_link", mount.transform.translation
        place.x, place.y, place.z = scenario.robot.antenna_m
        self.publishers["tf_static"] = node.create_publisher(TFMessage, "tf_static", latched())
        self.publishers["tf_static"].publish(TFMessage(transforms=[mount] * measured))

    def connect(self) -> None:
        inputs = self.publishers.values()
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

    def _on_tf(self, message: TFMessage) -> None:
        for item in message.transforms:
            links = self._links.setdefault(stamp_s(item), {})
            links[item.header.frame_id, item.child_frame_id] = pose_of(item)
        self._pair()

    def _on_diagnostics(self, diagnostics: DiagnosticArray) -> None:
        self._heard = True
        if stamp_s(diagnostics) > _STARTING_S:
            alarming = (one for one in diagnostics.status if one.level != one.OK)
            self.warnings |= {one.message.partition(":")[0] for one in alarming}

    def _pair(self) -> None:
        if self._frame is None:
            return
        for time_s in sorted(self._odometry.keys() & self._status.keys()):
            if self._own_tf and ("map", "odom") not in self._links.get(time_s, ()):
                continue
            odometry, status = self._odometry.pop(time_s), self._status.pop(time_s)
            in_map, in_odom = pose_of(odometry), None
            if self._own_tf:
                links = self._links.pop(time_s)
                in_odom = links["odom", "base_link"]
                in_map = links["map", "odom"].then(in_odom)
            on_earth = self._frame.to_geodetic(in_map.place_m.real, in_map.place_m.imag)
            place_m, speed_mps = complex(*_WORLD.to_map(*on_earth)), odometry.twist.twist.linear.x
            known, bound_m = status["heading_known"] == "True", float(status["protection_level"])
            self.samples.append(
                Sample(time_s, place_m, in_map.yaw_rad, known, bound_m, speed_mps, in_odom)
            )


class Setup(NamedTuple):
    measured: bool = True  # TF gives the antenna's place.
    params: Path | None = None  # for the node, which otherwise has its default settings
    record: Callable[[Measurement], None] | None = None  # is given all that the node is


class _Sensors:
    """What the node is given of all that Gazebo sends. The truth is kept back."""

    def __init__(self, scenario: Scenario) -> None:
        self.truth: list[Pose] = []
        self.wheels: list[Pose] = []
        self._scenario = scenario
        restart_s = scenario.odom2_restart_s
        self._lidar = None if restart_s is None else LidarOdometry(restart_s)

    def messages(self, sent: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
        for topic, fields in sent:
            message = relay.TOPICS[topic][1](fields)
            if topic == "ground_truth":
                self.truth.append(pose_of(message))
                if self._lidar and (odometry := self._lidar.scan(self.truth[-1])):
                    yield "odom2", odometry
            elif topic == "gps/fix":
                if self._scenario.has_fixes(stamp_s(message)):
                    yield topic, self._shifted(message)
            elif topic != "tf" or not self._scenario.own_tf:
                if topic == "odom":
                    self.wheels.append(pose_of(message))
                yield topic, message

    def _shifted(self, fix: NavSatFix) -> NavSatFix:
        if shift_m := self._scenario.fix_shift_m(stamp_s(fix)):
            place_m = complex(*_WORLD.to_map(fix.latitude, fix.longitude)) + shift_m
            fix.latitude, fix.longitude = _WORLD.to_geodetic(place_m.real, place_m.imag)
        return fix


def drive(scenario: Scenario, gazebo_python: str, setup: Setup | None = None) -> Outcome:
    """In a ROS context that is isolated already."""
    setup = setup or Setup()
    params = ["--params-file", str(setup.params)] if setup.params else []
    params += ["-p", "tf_mode:=map_to_odom_to_base"] * scenario.own_tf
    peer, driver, sensors = _Peer(scenario, setup.measured), Driver(scenario), _Sensors(scenario)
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
                for topic, message in sensors.messages(sent):
                    peer.publishers[topic].publish(message)
                    if setup.record and topic in _SENSORS:
                        setup.record(_SENSORS[topic](message, time_s))
                    if topic == "gps/fix":
                        first_fix_s = min(first_fix_s, time_s)
                peer.wait_for(caught_up)
                if peer.samples and time_s > scenario.parked_s:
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
    return Outcome(
        scenario, peer.samples, sensors.truth, sensors.wheels, driver.reached, peer.warnings
    )
