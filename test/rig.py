"""The node as a process of its own, and a vehicle that talks to it over real DDS."""

import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix

from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.messages import stamp_s
from eiae_localization.ros.fields import time_message
from eiae_localization.ros.qos import best_effort

EIAE = [sys.executable, "-m", "eiae_localization"]
DATUM = Datum(48.1, 11.5, 500.0)
START_S = 1_700_000_000.0
PATIENCE_S = 60.0  # only a failing test waits this long


def quaternion(yaw_rad):
    return Quaternion(**dict(zip("xyzw", from_yaw(yaw_rad), strict=True)))


class Vehicle:
    """Drives a circle to the left. At `start_s` it is at the datum, facing east."""

    speed_mps = 10.0
    yaw_rate_radps = 0.05

    def __init__(self, start_s=START_S, fix_sigma_m=0.3):
        self.start_s = start_s
        self.fix_sigma_m = fix_sigma_m
        self._frame = MapFrame(DATUM)
        self._noise = random.Random(1).gauss

    def pose(self, time_s):
        yaw_rad = self.yaw_rate_radps * (time_s - self.start_s)
        radius_m = self.speed_mps / self.yaw_rate_radps
        return radius_m * math.sin(yaw_rad), radius_m * (1.0 - math.cos(yaw_rad)), yaw_rad

    def fix(self, time_s):
        message = NavSatFix(altitude=DATUM.alt_m)
        message.header.stamp = time_message(time_s)
        message.status.status = 0
        place_m = (self._noise(metres, self.fix_sigma_m) for metres in self.pose(time_s)[:2])
        message.latitude, message.longitude = self._frame.to_geodetic(*place_m)
        message.position_covariance[::4] = self.fix_sigma_m**2
        return message

    def imu(self, time_s):
        message = Imu(orientation=quaternion(self._noise(self.pose(time_s)[2], 0.002)))
        message.header.stamp = time_message(time_s)
        message.angular_velocity.z = self._noise(self.yaw_rate_radps, 0.002)
        message.linear_acceleration.y = self._noise(self.speed_mps * self.yaw_rate_radps, 0.05)
        message.linear_acceleration.z = 9.81
        return message

    def odometry(self, time_s):
        message = Odometry(child_frame_id="base_link")
        message.header.stamp = time_message(time_s)
        message.twist.twist.linear.x = self._noise(self.speed_mps, 0.02)
        message.twist.twist.angular.z = self._noise(self.yaw_rate_radps, 0.005)
        return message

    def messages(self, time_s, with_fix):
        fix = {"gps/fix": self.fix(time_s)} if with_fix else {}
        return {"imu/data": self.imu(time_s), "odom": self.odometry(time_s), **fix}


class Process:
    def __init__(self, command):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.popen = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return os.pread(self._log.fileno(), 1 << 20, 0).decode()

    def stop(self):
        self.popen.send_signal(signal.SIGINT)
        try:
            return self.popen.wait(PATIENCE_S)
        finally:
            self.popen.kill()


class Rig:
    """The node's peers. Publishers are best-effort, as many drivers' are."""

    def __init__(self, executor=None):
        self.node = rclpy.create_node("rig")
        self.vehicle = Vehicle()
        self.time_s = START_S
        self.processes = []
        self._executor = executor or SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._publishers = {}
        self._ticks = 0

    def close(self):
        for process in self.processes:
            process.stop()
        self._executor.shutdown()
        self.node.destroy_node()

    def run(self, command):
        self.processes.append(Process(command))
        return self.processes[-1]

    def launch(self, *ros_args, **parameters):
        words = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        return self.run([*EIAE, "node", "--ros-args", *ros_args, *words])

    def start(self, *ros_args, **parameters):
        """The node on the rig's clock, with `estimates` and `diagnostics` listened to."""
        usual = {"use_sim_time": True, "use_imu_heading": True, "datum": list(DATUM)}
        chosen = {"tf_mode": "map_to_base", **usual, **parameters}
        process = self.launch(*ros_args, **{k: v for k, v in chosen.items() if v is not None})
        self.attach()
        return process

    def attach(self):
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self.estimates = self.listen(Odometry, "odometry/filtered")
        self.wait_for(lambda: self.diagnostics)

    def listen(self, kind, topic, qos=1000, wait=True):
        """A list that fills with the topic's messages."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        if wait:
            self.wait_for(lambda: self.node.count_publishers(topic))
            self.spin(0.1)  # the other side matches a moment later
        return received

    def advertise(self, kind, topic, qos=None, wait=True):
        if topic not in self._publishers:
            publisher = self.node.create_publisher(kind, topic, qos or best_effort(100))
            self._publishers[topic] = publisher
            if wait:
                self.wait_for(publisher.get_subscription_count)
                self.spin(0.1)
        return self._publishers[topic]

    def publish(self, topic, message):
        self.advertise(type(message), topic).publish(message)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.wait_for(client.service_is_ready)
        self.spin(0.1)
        future = client.call_async(kind.Request(**fields))
        self.wait_for(future.done)
        return future.result()

    def spin(self, duration_s):
        end_s = time.monotonic() + duration_s
        while (left_s := end_s - time.monotonic()) > 0.0:
            self._executor.spin_once(left_s)

    def wait_for(self, condition):
        end_s = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            logs = (process.log for process in self.processes)
            assert time.monotonic() < end_s, "timed out\n" + "\n".join(logs)
            self._executor.spin_once(0.01)
        return result

    def drive(self, duration_s, edit=None, in_step=True):
        """Move the clock on, with 50 Hz IMU and odometry and 10 Hz fixes.

        `edit` may change each tick's messages, by topic. While `in_step`, the clock waits for the
        node's output, so the result does not depend on the machine's load.
        """
        for _ in range(round(duration_s * 50)):
            messages = self.vehicle.messages(self.time_s, with_fix=self._ticks % 5 == 0)
            if edit:
                edit(messages)
            self.publish("/clock", Clock(clock=time_message(self.time_s)))
            for topic, message in messages.items():
                self.publish(topic, message)
            if in_step:
                lag_s = 0.01 if "gps/fix" in messages else 0.35
                self.wait_for(lambda lag_s=lag_s: abs(self.time_s - self.output_s) < lag_s)
            else:
                self.spin(0.002)
            self._ticks += 1
            self.time_s = round(self.time_s + 0.02, 2)

    @property
    def output_s(self):
        return stamp_s(self.estimates[-1]) if self.estimates else -math.inf

    def error_m(self, odometry):
        position = odometry.pose.pose.position
        return math.dist((position.x, position.y), self.vehicle.pose(stamp_s(odometry))[:2])

    def status(self, part):
        """The latest diagnostic of one part. That of a rare input comes only once it is heard."""
        return self.wait_for(
            lambda: [item for item in self.diagnostics[-1].status if item.name.endswith(part)]
        )[0]

    def finding(self, part, code):
        """Waits for a finding, and gives its sentence."""
        return self.wait_for(lambda: values(self.status(part)).get(code))


def values(status):
    return {item.key: item.value for item in status.values}


def without_fixes(messages):
    messages.pop("gps/fix", None)
