"""A bounded live run with outages, spoilt messages, TF and RViz's topics. Nothing may grow."""

import argparse
import math
import random
from contextlib import closing

import numpy as np
from geometry_msgs.msg import TransformStamped
from live import Bench
from nav_msgs.msg import Odometry, Path
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from eiae_localization.localizer.settings import ALGORITHM_NAMES, DEFAULT_ALGORITHM
from eiae_localization.ros.runtime import isolate, ros_context

WINDOW_S = 60
OUTAGE_S = 5
SPOILT_SHARE = 0.05


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=5)
    parser.add_argument("--algorithm", choices=ALGORITHM_NAMES, default=DEFAULT_ALGORITHM)
    args = parser.parse_args()
    chance = random.Random(0).random
    eigenvalues = []

    def spoil(messages):
        if 30 <= (bench.time_s - bench.vehicle.start_s) % WINDOW_S < 30 + OUTAGE_S:
            messages.pop("gps/fix", None)
        for topic, message in messages.items():
            if chance() >= SPOILT_SHARE:
                continue
            if topic == "gps/fix":
                message.latitude = math.nan
            elif topic == "odom":
                message.twist.twist.linear.x = math.inf
            else:
                message.header.stamp.sec = 1
        if "odom" in messages:
            to_base = TransformStamped(child_frame_id="base_link")
            to_base.header.frame_id, to_base.header.stamp = "odom", messages["odom"].header.stamp
            messages["/tf"] = TFMessage(transforms=[to_base])

    def check(odometry):
        eigenvalues.append(np.linalg.eigvalsh(odometry.pose.covariance.reshape(6, 6))[0])

    isolate()
    with ros_context(), closing(Bench(args.algorithm)) as bench:
        bench.node.create_subscription(Odometry, "odometry/filtered", check, 100)
        for kind, topic in ((Path, "path"), (MarkerArray, "markers")):
            name = f"eiae_localization/{topic}"
            bench.node.create_subscription(kind, name, lambda _: None, 1, raw=True)
        print("minute  median ms  CPU %     MB  output Hz  worst error m")
        for minute in range(1, args.minutes + 1):
            window = bench.measure(WINDOW_S, edit=spoil)
            row = (minute, np.median(window.latencies_ms), *window[1:])
            print("{:>6}{:>11.2f}{:>7.1f}{:>7.1f}{:>11.1f}{:>15.2f}".format(*row), flush=True)
    print(f"smallest eigenvalue of {len(eigenvalues)} covariances: {np.min(eigenvalues):.2g}")


if __name__ == "__main__":
    main()
