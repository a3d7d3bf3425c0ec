"""Drives with truth as bare filter steps, for trying many sets of constants on.

There is one step for each fix, and one a second in outages, which is far quicker than a replay.
"""

import math
from contextlib import ExitStack, contextmanager
from functools import cache
from pkgutil import resolve_name
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from drives import Scored, drives_in

from eiae_localization.estimation.vehicle.filter import VehicleFilter
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.health import Verdict
from eiae_localization.localizer.inputs.fix import FixInput
from eiae_localization.localizer.inputs.imu import ImuInput
from eiae_localization.localizer.inputs.wheels import WheelInput
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.localizer.timeline import Channels

VEHICLE = "eiae_localization.estimation.vehicle"
SPAN_S = 900.0
LEAST_ERROR_M = 0.1
VARIANTS = ("as recorded", "errors turned", "bad wheels")


class Result(NamedTuple):
    harm: float  # our RMS error over the fixes' own
    bound_share: float  # the 99th percentile of the error over the protection level


def drives_with_wheels(folder):
    return [path for path in drives_in(folder) if any(path.glob("odom.csv*"))]


def constant(name):
    """`name` is its module within `estimation.vehicle`, a dot, and its own name."""
    return resolve_name(f"{VEHICLE}.{name}")


@contextmanager
def changed(constants):
    """The filter has other values of these constants meanwhile."""
    with ExitStack() as stack:
        for name, value in constants.items():
            stack.enter_context(patch(f"{VEHICLE}.{name}", value))
        yield


def run(path, variant):
    settings, steps, truth_m = _steps(path, variant)
    estimator, rows = VehicleFilter(settings), []
    for motion, fix in steps:
        estimator.step(motion, fix)
        s = estimator.solution()
        fix_m = complex(fix.east_m, fix.north_m) if fix else math.nan
        rows.append((complex(s.east_m, s.north_m), fix_m, s.protection_level_m))
    position_m, fixes_m, bound_m = np.array(rows).T
    ours_m, raw_m = np.abs(position_m - truth_m), np.abs(fixes_m - truth_m)
    judged = ~np.isnan(raw_m)
    ours, raw = (max(math.sqrt(np.mean(e[judged] ** 2)), LEAST_ERROR_M) for e in (ours_m, raw_m))
    return Result(ours / raw, float(np.nanquantile(ours_m / bound_m.real, 0.99)))


def _spoilt(wheels, age_s, span_s):
    """They spin now and then, and die for the last third."""
    if age_s > span_s * 2.0 / 3.0:
        return wheels._replace(speed_mps=0.0)
    spinning = 45.0 < age_s % 120.0 < 55.0
    return wheels._replace(speed_mps=1.4 * wheels.speed_mps + 0.3) if spinning else wheels


@cache
def _steps(path, variant):
    drive = Scored(path, turn_deg=90.0 * (variant == "errors turned"))
    settings, channels = drive.settings, Channels()
    mounts, check = Mounts(settings.base_frame), CrossCheck(settings)
    imu, wheels = (
        ImuInput(settings, mounts, channels, check),
        WheelInput(settings, channels, check),
    )
    fixes, located = FixInput(settings, mounts), []
    fixes.set_datum(drive.frame.datum)
    span_s = min(drive.last_s - drive.first_s, SPAN_S)
    for item in drive.items:
        age_s = item.stamp_s - drive.first_s
        if age_s > span_s:
            break
        if isinstance(item, Imu):
            imu.add(item, item.stamp_s)
        elif isinstance(item, Wheels):
            wheels.add(
                _spoilt(item, age_s, span_s) if variant == "bad wheels" else item, item.stamp_s
            )
        elif isinstance(item, Fix):
            fix = fixes.check(item, item.stamp_s, None, False)
            located += [] if isinstance(fix, Verdict) else [(item.stamp_s, fix)]

    events = located[:1]
    for stamp_s, fix in located[1:]:
        while stamp_s - events[-1][0] > 1.5:
            events.append((events[-1][0] + 1.0, None))
        events.append((stamp_s, fix))
    stamps_s = np.array([stamp_s for stamp_s, _ in events])
    starts_s = [stamps_s.item(0), *stamps_s[:-1].tolist()]
    steps = [(channels.motion(a, b), fix) for a, (b, fix) in zip(starts_s, events, strict=True)]
    return settings, steps, np.where(stamps_s >= drive.start_s, drive.truth_at(stamps_s), np.nan)
