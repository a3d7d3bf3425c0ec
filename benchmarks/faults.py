"""Change one thing in each drive, and ask whether fusing then does harm or blames a sound sensor.

The drives are a folder of drive folders with truth, or generated robots. With `--only none` on
generated ones, the last column is the share of healthy robots that pass.
"""

import argparse
import math
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from drives import LEAST_RAW_M, Scored, drives_in

from eiae_localization import Fault, Fix, Imu, InputError, Settings, Wheels
from eiae_localization.parallel import add_parallel_arguments, parallel_map
from eiae_localization.recordings.recording import Truth

TESTS = Path(__file__).resolve().parents[1] / "test"
GENERATED_S = 130.0
HARMLESS_RATIO, HELD_SHARE, BLAMED_SHARE = 1.25, 0.99, 0.02
IMU_FAULTS = Fault.GYRO | Fault.HEADING | Fault.TILT | Fault.ORIENTATION
# Real fixes do drift and jump, so to say so is never counted as blame.
BLAME = Fault.WHEELS | IMU_FAULTS


class Generated(Scored):
    def __init__(self, seed):
        sys.path.insert(0, str(TESTS))  # The robots are those of the tests.
        from robots import healthy_robot
        from synthetic import T0

        # With the antenna on the base, the fixes' own error is a fair yardstick.
        source, _ = healthy_robot(seed, GENERATED_S, arm_scale=0.0)
        self.settings = Settings()
        places = zip(source.t[::5].tolist(), source.position[::5].tolist(), strict=True)
        self.take_truth(
            [Truth(T0 + t, *source.frame.to_geodetic(p.real, p.imag)) for t, p in places]
        )
        self.take(source.items)


class Change(NamedTuple):
    """`spoil` takes the drive, one item and its age as a share of the drive, and may give None."""

    label: str
    kind: type
    spoil: Callable
    guilty: Fault = Fault.NONE


def _late(drive, wheels, _):
    return wheels._replace(stamp_s=wheels.stamp_s + 0.5, received_s=wheels.received_s + 0.5)


def _coarse(drive, wheels, _):
    return Wheels(*wheels[:2], math.floor(3.6 * abs(wheels.speed_mps)) / 3.6)


def _spinning(drive, wheels, _):
    spins = 45.0 < (wheels.stamp_s - drive.first_s) % 120.0 < 60.0
    return wheels._replace(speed_mps=1.5 * wheels.speed_mps + 0.5) if spins else wheels


def _dead(drive, wheels, share):
    return wheels._replace(speed_mps=0.0) if share > 0.5 else wheels


def _biased(drive, imu, share):
    if share < 0.5 or imu.gyro_radps is None:
        return imu
    about_x, about_y, about_z = imu.gyro_radps
    return imu._replace(gyro_radps=(about_x, about_y, about_z + 0.02))


def _frozen(drive, imu, share):
    held = imu if share < 0.5 else _imu_half_way(drive)
    return held._replace(stamp_s=imu.stamp_s, received_s=imu.received_s)


@lru_cache(1)
def _imu_half_way(drive):
    half_s = 0.5 * (drive.first_s + drive.last_s)
    return next(item for item in drive.items if isinstance(item, Imu) and item.stamp_s >= half_s)


CHANGES = {
    "none": Change("None", Fix, lambda drive, fix, _: fix),
    "turned": Change("The fixes' errors rotated by 90°", Fix, lambda d, fix, _: d.turned(fix, 90)),
    "late": Change("Wheels 0.5 s late", Wheels, _late),
    "coarse": Change("Wheels in whole km/h, with no sign", Wheels, _coarse, Fault.WHEELS),
    "spinning": Change("Wheels that spin for 15 s in every 120", Wheels, _spinning, Fault.WHEELS),
    "dead": Change("Wheels that die half-way", Wheels, _dead, Fault.WHEELS),
    "biased": Change("A step of the gyro's bias, by 0.02 rad/s", Imu, _biased, IMU_FAULTS),
    "frozen": Change("An IMU that freezes half-way", Imu, _frozen, IMU_FAULTS),
    "no_wheels": Change("No wheels", Wheels, lambda *_: None),
    "no_imu": Change("No IMU", Imu, lambda *_: None),
}


class Outcome(NamedTuple):
    ratio: float  # our RMS error over the fixes' own, both at the fixes
    held: bool
    blamed: bool

    @property
    def passed(self):
        return self.ratio <= HARMLESS_RATIO and self.held and not self.blamed


def outcome(task, start_s, span_s):
    """None where the drive lacks the sensor that the change is about."""
    source, change = task[0], CHANGES[task[1]]
    drive = Generated(source) if isinstance(source, int) else Scored(source)
    from_s = max(min(drive.first_s + start_s, drive.last_s - span_s), drive.first_s)
    drive.take([item for item in drive.items if 0.0 <= item.stamp_s - from_s <= span_s])
    if not any(isinstance(item, change.kind) for item in drive.items):
        return None
    length_s = drive.last_s - drive.first_s
    spoilt = (
        change.spoil(drive, item, (item.stamp_s - drive.first_s) / length_s)
        if isinstance(item, change.kind)
        else item
        for item in drive.items
    )
    drive.take(sorted(filter(None, spoilt), key=lambda item: item.received_s))

    estimates = [one for one in drive.estimates(drive.items) if one.stamp_s >= drive.start_s]
    stamps_s, errors_m = drive.errors(estimates)
    fixes_s, raw_m = drive.errors([fix for fix in drive.fixes if fix.stamp_s >= drive.start_s])
    at_fixes_m = errors_m[np.searchsorted(stamps_s, fixes_s - 1e-3).clip(max=len(stamps_s) - 1)]
    known = ~np.isnan(at_fixes_m + raw_m)
    ours, raw = (
        max(math.sqrt(np.mean(np.abs(one[known]) ** 2)), LEAST_RAW_M) for one in (at_fixes_m, raw_m)
    )
    bounds_m = np.array([one.solution.protection_level_m for one in estimates])
    inside = (np.abs(errors_m) <= bounds_m)[~np.isnan(errors_m)]
    blamed = [bool(one.solution.faults & BLAME & ~change.guilty) for one in estimates]
    return Outcome(ours / raw, inside.mean() >= HELD_SHARE, np.mean(blamed) > BLAMED_SHARE)


def row(label, outcomes):
    ratios = [one.ratio for one in outcomes]
    shares = np.mean([(one.held, one.blamed, one.passed) for one in outcomes], axis=0)
    cells = (str(len(outcomes)), f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}")
    return f"| {' | '.join((label, *cells, *(f'{share:.0%}' for share in shares)))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    drives = parser.add_mutually_exclusive_group(required=True)
    drives.add_argument("folder", type=Path, nargs="?")
    drives.add_argument("--generated", type=int, nargs=2, metavar=("FROM", "TO"), help="seeds")
    parser.add_argument("--only", nargs="+", choices=CHANGES, default=list(CHANGES))
    parser.add_argument("--start", type=float, default=0.0, help="seconds into each drive")
    parser.add_argument("--seconds", type=float, default=600.0, help="of each drive")
    add_parallel_arguments(parser)
    args = parser.parse_args()
    sources = range(*args.generated) if args.generated else drives_in(args.folder)
    tasks = [(source, name) for name in args.only for source in sources]
    work = partial(outcome, start_s=args.start, span_s=args.seconds)
    outcomes = dict(zip(tasks, parallel_map(work, tasks, args.jobs, args.scheduler), strict=True))
    print(
        "| change | runs | mean error ratio | worst | bound held | sound sensor blamed | passed |"
    )
    print("| --- |" + " ---: |" * 6)
    for name in args.only:
        if found := [one for task, one in outcomes.items() if one and task[1] == name]:
            print(row(CHANGES[name].label, found))
    print(row("**All**", list(filter(None, outcomes.values()))))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
