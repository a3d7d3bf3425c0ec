"""The floor for live.py: a node that takes the three inputs and answers each fix at once.

It runs on rclpy's default executor, or with --ours on the one that our node picks.
"""

import signal
import sys

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, NavSatFix

from eiae_localization.ros.runtime import make_executor


def main():
    # It has nothing to clean up, and a background job inherits a SIGINT that is ignored.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("bare")
    publisher = node.create_publisher(Odometry, "odometry/filtered", 10)

    def answer(fix):
        publisher.publish(Odometry(header=fix.header))

    node.create_subscription(Imu, "imu/data", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(NavSatFix, "gps/fix", answer, qos_profile_sensor_data)
    executor = make_executor() if "--ours" in sys.argv else SingleThreadedExecutor()
    executor.add_node(node)
    while True:
        executor.spin_once(0.2)


if __name__ == "__main__":
    main()
