"""Findings about what the filter has learnt of the vehicle, and that should be a setting."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.estimation.interface import Solution
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import MAX_SET_DELAY_S, Settings

_SIGMAS = 3.0  # Chosen: a value is named once it is beyond its limit by this many of its sigmas.
# Chosen: smaller errors are usual, and are learnt so soon that they are not worth a setting.
_MAX_ARM_ERROR_M, _MAX_SCALE_ERROR = 0.1, 0.05
NOTABLE_DELAY_S = 0.2  # Chosen: a sensor that is later than this is worth mending.
_DELAY_RULE = f"a difference of more than {NOTABLE_DELAY_S} s gives a warning"
# Chosen: a longer delay is modelled only roughly, and what is left of it biases the other values.
_LONGEST_MODELLED_S = 1.5
_NOTED_LATENCY_S = 0.05  # Chosen: fixes that are later than this are worth a note.


class LeverArm(NamedTuple):
    """An antenna in the base frame, as configured."""

    input: str
    offset_m: tuple[float, ...]
    setting: str  # The setting that gives the offset; empty where TF does.
    frame_id: str


def findings(
    solution: Solution, settings: Settings, arm: LeverArm | None, named: set[str]
) -> Iterator[Finding]:
    """`named` are the codes of the gross errors that the raw samples have shown already."""
    if not solution.calibration_settled:
        return
    yield from _about_delays(solution, settings)
    if max(solution.fix_latency_s, solution.wheel_lag_s) > _LONGEST_MODELLED_S:
        return
    offset_m = math.hypot(solution.base_ahead_m, solution.base_left_m)
    if arm and _beyond(offset_m, solution.base_offset_var_m2, _MAX_ARM_ERROR_M):
        yield _about_arm(solution, arm)
    off_scale = _beyond(solution.wheel_scale - 1.0, solution.wheel_scale_var, _MAX_SCALE_ERROR)
    if off_scale and not named & {"speed_scale", "speed_sign"}:
        scale = float(f"{settings.speed_scale * solution.wheel_scale:.3g}")
        message = (
            f"The wheels travel {1.0 / solution.wheel_scale:.2f} times as far as the track (limit "
            f"{_MAX_SCALE_ERROR:.0%} off), which is allowed for."
        )
        yield Finding("speed_scale", Level.WARN, "odom", message).advising(
            f"Check their radius, or set speed_scale to {scale:g}.", {"speed_scale": scale}
        )
    off_scale = _beyond(solution.gyro_scale - 1.0, solution.gyro_scale_var, _MAX_SCALE_ERROR)
    if off_scale and not named & {"gyro_scale", "gyro_sign", "gyro_units"}:
        scale = float(f"{settings.gyro_scale * solution.gyro_scale:.3g}")
        message = (
            f"The gyro turns {1.0 / solution.gyro_scale:.2f} times as far as the track (limit "
            f"{_MAX_SCALE_ERROR:.0%} off), which is allowed for."
        )
        yield Finding("gyro_scale", Level.WARN, "imu", message).advising(
            f"Set gyro_scale to {scale:g}.", {"gyro_scale": scale}
        )


def _beyond(error: float, variance: float, limit: float) -> bool:
    return abs(error) - _SIGMAS * math.sqrt(variance) > limit


def _about_arm(solution: Solution, arm: LeverArm) -> Finding:
    ahead_m, left_m, up_m = arm.offset_m
    x_m = round(ahead_m + solution.base_ahead_m, 2)
    y_m = round(left_m + solution.base_left_m, 2)
    place = f"the place of {arm.frame_id!r} in TF" if not arm.setting else arm.setting
    message = (
        f"The antenna is at x {x_m:g} m, y {y_m:g} m from the point that the "
        f"vehicle turns about, and is configured at x {ahead_m:g} m, y {left_m:g} m from the base "
        f"(limit {_MAX_ARM_ERROR_M} m apart)."
    )
    advice = (
        f"If that point is the base, the pose is off by the difference: set {place} to "
        f"{[x_m, y_m, up_m]}. If the base is elsewhere on purpose, the pose is right."
    )
    mend = {arm.setting: [x_m, y_m, up_m]} if arm.setting else {}
    return Finding("antenna_offset", Level.WARN, arm.input, message).advising(advice, mend)


def _about_delays(solution: Solution, settings: Settings) -> Iterator[Finding]:
    lag_s, latency_s = round(solution.wheel_lag_s, 2), round(solution.fix_latency_s, 2)
    if abs(solution.wheel_lag_s - settings.wheel_lag) > NOTABLE_DELAY_S:
        message = (
            f"The wheel speed is {lag_s:.2f} s late, while wheel_lag is set to "
            f"{settings.wheel_lag:g} s; {_DELAY_RULE}. The filter allows for the delay. Stamp the "
            "speed when it is measured, and take out any smoothing."
        )
        mend = {"wheel_lag": lag_s} if lag_s <= MAX_SET_DELAY_S else {}
        yield Finding("wheel_lag", Level.WARN, "odom", message).advising(
            f"Or set wheel_lag to {lag_s:g}.", mend
        )
    if (off_s := abs(solution.fix_latency_s - settings.fix_latency)) > _NOTED_LATENCY_S:
        message = (
            f"The fixes are {latency_s:.2f} s older than their stamps, while fix_latency is set to "
            f"{settings.fix_latency:g} s; {_DELAY_RULE}. The filter allows for the delay. Stamp "
            "the fixes with the receiver's own time."
        )
        level = Level.WARN if off_s > NOTABLE_DELAY_S else Level.OK
        mend = {"fix_latency": latency_s} if latency_s <= MAX_SET_DELAY_S else {}
        yield Finding("fix_latency", level, solution.source.partition(":")[0], message).advising(
            f"Or set fix_latency to {latency_s:g}.", mend
        )
