#!/usr/bin/env python3
"""Drive straight ahead until eiae_localization knows the heading, and end once it is ready.

The exit status is 0 when it is ready, and 1 if `max_distance` was not enough. A robot that has
its heading from a state file or a dock does not move at all. Nothing here looks for obstacles.

    python3 find_heading.py --ros-args -p speed:=0.3 -p max_distance:=3.0
"""

import signal
import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool

SILENCE_S = 0.5  # Without a status for this long, the robot is stopped.
ANY_NUMBER = ParameterDescriptor(dynamic_typing=True)


class FindHeading(Node):
    def __init__(self):
        super().__init__("find_heading")
        self.speed_mps = float(self.declare_parameter("speed", 0.3, ANY_NUMBER).value)
        self.left_m = float(self.declare_parameter("max_distance", 3.0, ANY_NUMBER).value)
        # Nav2 sends TwistStamped from Kilted on, and Twist before.
        self.stamped = self.declare_parameter("stamped", False).value
        self.ready, self.drives = False, False
        self.status_s = self.command_s = self.now_s()
        self.publisher = self.create_publisher(
            TwistStamped if self.stamped else Twist, "cmd_vel", 1
        )
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(Bool, "eiae_localization/ready", self.on_ready, latched)
        self.create_subscription(DiagnosticArray, "eiae_localization/status", self.on_status, 1)
        self.create_timer(0.05, self.drive)

    def now_s(self):
        return self.get_clock().now().nanoseconds * 1e-9

    def on_ready(self, message):
        self.ready = message.data

    def on_status(self, message):
        """Only driving shows the heading. A bound that is too wide is mended by waiting for RTK."""
        status = {item.key: item.value for item in message.status[0].values}
        self.drives = status["heading_known"] == "False" and status["mode"] != "DR"
        self.status_s = self.now_s()
        if not (self.drives or self.ready):
            waiting = (
                f"waiting for better fixes: protection_level is {status['protection_level']} m"
            )
            self.get_logger().info(waiting, throttle_duration_sec=5.0)

    def drive(self):
        now_s = self.now_s()
        speed_mps = self.speed_mps if self.drives and now_s - self.status_s < SILENCE_S else 0.0
        self.left_m -= abs(speed_mps) * min(now_s - self.command_s, SILENCE_S)
        self.command_s = now_s
        self.command(speed_mps)

    def command(self, speed_mps):
        message = TwistStamped()
        message.header.stamp, message.twist.linear.x = self.get_clock().now().to_msg(), speed_mps
        self.publisher.publish(message if self.stamped else message.twist)


def main():
    # rclpy's own handler of Ctrl-C would end ROS before the robot has been stopped.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    node = FindHeading()
    try:
        while not node.ready and node.left_m > 0.0:
            rclpy.spin_once(node, timeout_sec=0.1)
    except KeyboardInterrupt:
        pass
    node.command(0.0)
    node.publisher.wait_for_all_acked(Duration(seconds=1))
    if node.left_m <= 0.0:
        node.get_logger().error("the heading is still unknown after max_distance")
    rclpy.shutdown()
    return 0 if node.ready else 1


if __name__ == "__main__":
    sys.exit(main())
