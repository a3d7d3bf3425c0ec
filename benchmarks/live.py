"""The node's latency, CPU and memory beside a bare rclpy node's, in alternating runs."""

import argparse
import math
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from eiae_localization.localizer.messages import stamp_s
from eiae_localization.localizer.settings import ALGORITHM_NAMES, DEFAULT_ALGORITHM, Settings
from eiae_localization.ros.runtime import isolate, make_executor, ros_context

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "test"))
from rig import DATUM, Rig  # noqa: E402

WARM_UP_S = 3.0
TF_MODES = ("map_to_odom", "map_to_base", "map_to_odom_to_base")
BARE = {"bare, default executor": [], "bare, our executor": ["--ours"]}


class Window(NamedTuple):
    """What one stretch of driving cost."""

    latencies_ms: list[float]
    cpu_percent: float
    memory_mb: float
    output_hz: float
    worst_error_m: float
    arrival_gap_ms: float  # the largest between two estimates
    stamp_gap_ms: float


class Bench(Rig):
    """Drives in real time, and listens to all that the node gives with each estimate."""

    def __init__(self, algorithm, **settings):
        """Or one of the bare nodes, which take no settings."""
        super().__init__(make_executor())
        if algorithm not in BARE:
            process = self.launch(algorithm=algorithm, datum=list(DATUM), **settings)
        else:
            process = self.run([sys.executable, str(HERE / "live_bare.py"), *BARE[algorithm]])
        self._process = psutil.Process(process.popen.pid)
        self._arrivals = []
        self.node.create_subscription(Odometry, "odometry/filtered", self._on_estimate, 100)
        self.node.create_subscription(NavSatFix, "gps/filtered", lambda _: None, 100)
        self.node.create_subscription(DiagnosticArray, "eiae_localization/status", lambda _: 0, 100)
        if settings.get("tf_mode") == "map_to_odom_to_base":
            from tf2_msgs.msg import TFMessage

            for kind, topic in ((Odometry, "odometry/local"), (TFMessage, "/tf")):
                self.node.create_subscription(kind, topic, lambda _: None, 100, raw=True)
        for kind, topic in ((Imu, "imu/data"), (Odometry, "odom"), (NavSatFix, "gps/fix")):
            self.advertise(kind, topic)
        self.vehicle.start_s = self.time_s = time.time()

    def _on_estimate(self, odometry):
        self._arrivals.append((time.perf_counter(), odometry))

    def measure(self, duration_s, imu_hz=100, edit=None):
        """Odometry comes at 50 Hz, and fixes at 10 Hz just after the IMU and odometry."""
        self._arrivals.clear()
        sent_s = {}
        cpu_before_s, start_s = sum(self._process.cpu_times()[:2]), time.time()
        for tick in range(round(duration_s * imu_hz)):
            messages = {"imu/data": self.vehicle.imu(self.time_s)}
            if tick % (imu_hz // 50) == 0:
                messages = self.vehicle.messages(self.time_s, tick % (imu_hz // 10) == 0)
            if edit:
                edit(messages)
            self.spin(max(self.time_s - time.time(), 1e-4))
            for topic, message in messages.items():
                if topic == "gps/fix":
                    sent_s[stamp_s(message)] = time.perf_counter()
                self.publish(topic, message)
            self.time_s += 1.0 / imu_hz
        elapsed_s = time.time() - start_s
        # At a high frequency the estimate of a fix's stamp may go out before that fix is sent.
        latencies_ms = [
            1e3 * (arrived_s - sent_s[stamp_s(odometry)])
            for arrived_s, odometry in self._arrivals
            if sent_s.get(stamp_s(odometry), math.inf) < arrived_s
        ]
        return Window(
            latencies_ms,
            100.0 * (sum(self._process.cpu_times()[:2]) - cpu_before_s) / elapsed_s,
            self._process.memory_info().rss / 1e6,
            len(self._arrivals) / elapsed_s,
            float(np.max([self.error_m(odometry) for _, odometry in self._arrivals])),
            1e3 * np.diff([arrived_s for arrived_s, _ in self._arrivals]).max(),
            1e3 * np.diff([stamp_s(odometry) for _, odometry in self._arrivals]).max(),
        )


def one_run(algorithm, duration_s, imu_hz, settings):
    with closing(Bench(algorithm, **settings)) as bench:
        bench.measure(WARM_UP_S, imu_hz)
        return bench.measure(duration_s, imu_hz)


def show(name, windows):
    """Prints a row, and gives its median latency, 99th percentile and CPU."""
    latencies_ms = [latency for window in windows for latency in window.latencies_ms]
    median_ms, p99_ms = np.percentile(latencies_ms or [math.nan], (50, 99))
    cpu, memory, rate = np.median([window[1:4] for window in windows], axis=0)
    medians_ms = [np.median(window.latencies_ms or [math.nan]) for window in windows]
    arrival_gap_ms = max(window.arrival_gap_ms for window in windows)
    stamp_gap_ms = max(window.stamp_gap_ms for window in windows)
    print(
        f"{name:<28}{median_ms:>10.2f}{p99_ms:>8.2f}{cpu:>7.1f}{memory:>6.0f}{rate:>11.1f}"
        f"{arrival_gap_ms:>8.0f}{stamp_gap_ms:>11.0f}"
        f"   medians of {min(medians_ms):.2f} to {max(medians_ms):.2f} ms"
    )
    return np.array([median_ms, p99_ms, cpu])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=4, help="of each node")
    parser.add_argument("--seconds", type=int, default=15, help="of each run")
    parser.add_argument("--algorithm", choices=ALGORITHM_NAMES, default=DEFAULT_ALGORITHM)
    parser.add_argument("--frequency", type=float, default=Settings().frequency, metavar="HZ")
    parser.add_argument("--tf-mode", choices=TF_MODES, default=Settings().tf_mode)
    args = parser.parse_args()
    settings = {"frequency": args.frequency, "tf_mode": args.tf_mode}
    isolate()
    with ros_context():
        rounds = [
            {name: one_run(name, args.seconds, 100, settings) for name in (*BARE, args.algorithm)}
            for _ in range(args.runs)
        ]
        fast = one_run(args.algorithm, args.seconds, 1000, settings)
    print(f"{'':<28}{'median ms':>10}{'p99 ms':>8}{'CPU %':>7}{'MB':>6}{'output Hz':>11}", end="")
    print(f"{'gap ms':>8}{'in stamps':>11}")
    rows = {name: show(name, [runs[name] for runs in rounds]) for name in rounds[0]}
    for name in BARE:
        ratios = rows[args.algorithm] / rows[name]
        print("{:<28}{:>10.2f}{:>8.2f}{:>7.2f}".format(f"over {name}", *ratios))
    half = len(fast.latencies_ms) // 2
    show("1 kHz IMU, 1st half", [fast._replace(latencies_ms=fast.latencies_ms[:half])])
    show("1 kHz IMU, 2nd half", [fast._replace(latencies_ms=fast.latencies_ms[half:])])


if __name__ == "__main__":
    main()
