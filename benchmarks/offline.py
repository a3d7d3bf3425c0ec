"""`eiae fuse` beside a bare Kalman loop, one filter step beside filterpy's, and scaling."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter
from offline_drive import MESSAGES_PER_S, course, write_bag_of, write_drive

from eiae_localization.estimation.algorithms import make_filter
from eiae_localization.estimation.interface import Motion, PositionFix, Reading
from eiae_localization.localizer.settings import ALGORITHM_NAMES, Settings

STEPS = 3000
# The child reports for itself: getrusage would count this process's memory as the child's.
FUSE = """
import sys, time
from eiae_localization.cli import main
status = main(["fuse", *sys.argv[1:]])
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    memory_mb: float = 0.0


def timed(work):
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    work()
    return Cost(time.process_time() - cpu_s, time.perf_counter() - wall_s)


def fuse(recording, algorithm, *options):
    """In a process of its own, start-up included."""
    output = recording.with_name("fused.csv")
    command = [sys.executable, "-c", FUSE, recording, "-o", output, "--algorithm", algorithm]
    start_s = time.perf_counter()
    done = subprocess.run([*command, *options], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    cpu_s, memory_kb = map(float, done.stdout.split()[-2:])
    return Cost(cpu_s, time.perf_counter() - start_s, memory_kb / 1024)


def model(states):
    """F, Q, H and R, for three measurements."""
    F = np.eye(states) + 0.01 * np.eye(states, k=3) - 0.001 * np.eye(states)
    return F, 1e-4 * np.eye(states), np.eye(3, states), np.eye(3)


def bare_loop(messages):
    """One 15-state predict and update a message: no parsing, no checks, no output."""
    F, Q, H, R = model(15)
    x, P, identity = np.zeros(15), np.eye(15), np.eye(15)
    for z in np.random.default_rng(0).standard_normal((messages, 3)):
        x = F @ x
        P = F @ P @ F.T + Q
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        x = x + K @ (z - H @ x)
        P = (identity - K @ H) @ P


def filterpy_steps(states):
    kalman = KalmanFilter(states, 3)
    kalman.F, kalman.Q, kalman.H, kalman.R = model(states)
    for z in np.random.default_rng(0).standard_normal((STEPS, 3)):
        kalman.predict()
        kalman.update(z)


def filter_inputs():
    """A tenth of a second's motion, and a fix, for each step."""
    true, rng = course(STEPS / 10, 10), np.random.default_rng(0)

    def readings(values, sigma):
        noisy = (values + sigma * rng.standard_normal(len(values))).tolist()
        return [Reading(v, sigma, 10, v, 0.1 * v, 1e-3 * sigma**2) for v in noisy]

    channels = (
        readings(true.speed, 0.03),
        readings(true.yaw_rate, 0.003),
        readings(true.yaw, 0.01),
        readings(true.forward_accel, 0.1),
        readings(true.speed * true.yaw_rate, 0.1),
    )
    seen = true.position + rng.standard_normal((STEPS, 2)) @ [1.0, 1j]
    fixes = [PositionFix(point.real, point.imag, 1.0) for point in seen.tolist()]
    return list(zip((Motion(0.1, *row) for row in zip(*channels, strict=True)), fixes, strict=True))


def filter_steps(name, inputs):
    kalman = make_filter(name, Settings())
    for motion, fix in inputs:
        kalman.step(motion, fix)
        kalman.solution()


def compare_steps(algorithm, rounds):
    inputs = filter_inputs()
    work = {
        "filterpy, 15 states": lambda: filterpy_steps(15),
        "filterpy, 6 states": lambda: filterpy_steps(6),
        **{
            n: lambda n=n: filter_steps(n, inputs)
            for n in dict.fromkeys((algorithm, "eiae", "skf"))
        },
    }
    runs = [{name: timed(steps).cpu_s for name, steps in work.items()} for _ in range(rounds)]
    print(f"\n{'one step':24}{'CPU':>10}{'ratio':>8}")
    for name in work:
        step_us = 1e6 * median(run[name] for run in runs) / STEPS
        ratios = [run[name] / run["filterpy, 15 states"] for run in runs]
        spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"{name:24}{step_us:7.0f} us{median(ratios):8.2f} {spread}")


def compare_fuse(recordings, seconds, algorithm, rounds):
    """The runs alternate, so that those of one round share the machine's load."""
    messages = round(seconds * MESSAGES_PER_S)
    runs = [
        {
            "bare loop": timed(lambda: bare_loop(messages)),
            **{name: fuse(path, algorithm) for name, path in recordings.items()},
        }
        for _ in range(rounds)
    ]
    title = f"{seconds / 60:g} min, {messages:,} messages"
    print(f"{title:28}{'CPU':>7}{'wall':>9}   CPU over bare (target 1.5)")
    for name in runs[0]:
        cpu_s, wall_s = (median(run[name][i] for run in runs) for i in (0, 1))
        ratios = [run[name].cpu_s / run["bare loop"].cpu_s for run in runs]
        spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"{name:28}{cpu_s:5.2f} s{wall_s:7.2f} s{median(ratios):7.2f} {spread}")


def compare_lengths(short, long, scale, algorithm):
    """The short recording is fused over and over beside the long one, under the same load."""
    title = f"{scale} times as long"
    print(f"\n{title:24}{'CPU':>10}{'ratio':>8}{'memory':>9}{'ratio':>8}")
    for name in long:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(fuse, long[name], algorithm)
            beside = [fuse(short[name], algorithm)]
            while not running.done():
                beside.append(fuse(short[name], algorithm))
        cost, base = running.result(), Cost(*np.mean(beside, axis=0))
        print(
            f"{name:24}{cost.cpu_s:8.1f} s{cost.cpu_s / base.cpu_s:8.2f}"
            f"{cost.memory_mb:6.0f} MB{cost.memory_mb / base.memory_mb:8.2f}"
        )


def recordings_of(folder, seconds):
    write_drive(folder / "drive", seconds)
    write_bag_of(folder / "drive", folder / "bag")
    return {"drive folder": folder / "drive", "mcap bag": folder / "bag"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15.0)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=int, default=10, help="1 leaves the long run out")
    parser.add_argument("--algorithm", choices=ALGORITHM_NAMES, default=Settings().algorithm)
    args = parser.parse_args()
    seconds = 60.0 * args.minutes
    with tempfile.TemporaryDirectory() as scratch:
        short = recordings_of(Path(scratch, "short"), seconds)
        compare_fuse(short, seconds, args.algorithm, args.rounds)
        compare_steps(args.algorithm, args.rounds)
        if args.scale > 1:
            long = recordings_of(Path(scratch, "long"), args.scale * seconds)
            compare_lengths(short, long, args.scale, args.algorithm)


if __name__ == "__main__":
    main()
