"""Scales that are far off, from each sensor's samples against the chords between fixes.

A filter that has been given such a sensor may have learnt anything, so no estimate is used here.
"""

from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.sources.gyro import Gyro
from eiae_localization.estimation.vehicle.sources.wheel_turn import WheelTurn
from eiae_localization.estimation.vehicle.sources.wheels import Wheels

# Chosen: a chord takes about a second, and counts only if it is clear of the noise of good fixes.
_CHORD_S, _LONGEST_CHORD_S, _LEAST_CHORD_M, _LEAST_CHORDS = 1.0, 2.5, 0.15, 10
_STRAIGHT_RAD = 0.3  # Chosen: a chord that turns by less is as long as the path.
_STEADY_RATIO = 1.3  # Chosen: the quartiles of a true scale's samples are nearer than this.
_RUN_CHORDS = 20  # Chosen: a gyro's bias does not turn it far in this many.
# These reach from a gyro in degrees to one that reads a hundredth, in steps of 2%.
_FACTORS = np.outer([1.0, -1.0], np.geomspace(0.01, 100.0, 461)).ravel()
# Chosen: a factor must leave this share of the misfit that the opposite sign or half of it does.
_CLEAR_SHARE = 0.5
_LEAST_MISFIT = 0.003  # Chosen: courses that differ by 4 degrees fit as well as any can.
# If all turns are square corners, factors of 1, 5 and -3 fit alike. This prefers the one nearest 1.
_ODD_FACTOR_MISFIT = 0.001


class _Chords(NamedTuple):
    start_s: Array
    end_s: Array
    travel_m: Any  # east + i north


def factors(forward: ForwardPass) -> dict[str, float]:
    """The true rate over the one read, by its setting, for each sensor that can be judged."""
    rows, found = forward.rows, dict[str, float]()
    at = np.flatnonzero(rows.source == 0)
    at = at[np.unique(rows.time_s[at] // _CHORD_S, return_index=True)[1]]
    chords = _Chords(rows.time_s[at[:-1]], rows.time_s[at[1:]], np.diff(rows.fix_m[at]))
    used = (chords.end_s - chords.start_s < _LONGEST_CHORD_S) & (
        np.abs(chords.travel_m) > _LEAST_CHORD_M
    )
    chords = _Chords(*(column[used] for column in chords))
    if used.sum() < _LEAST_CHORDS:
        return found

    heading_m, straight = chords.travel_m, np.ones(used.sum(), bool)
    if forward.samples.get(Wheels):
        driven_m = np.diff(_integral(forward, Wheels, [chords.start_s, chords.end_s]), axis=0)[0]
        heading_m = heading_m * np.exp(
            -1j * np.angle(driven_m)
        )  # It may reverse, or drive sideways.
    for name, kind in (("yaw_rate_scale", WheelTurn), ("gyro_scale", Gyro)):
        if forward.samples.get(kind):
            times_s = [chords.start_s, 0.5 * (chords.start_s + chords.end_s), chords.end_s]
            before_rad, midway_rad, after_rad = _integral(forward, kind, times_s).real
            if factor := _turn_factor(heading_m, midway_rad):
                found[name] = factor
            straight = np.abs((factor or 1.0) * (after_rad - before_rad)) < _STRAIGHT_RAD
    if forward.samples.get(Wheels) and straight.sum() >= _LEAST_CHORDS:
        ratios = np.abs(driven_m / chords.travel_m)[straight]
        low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()
        if 0.0 < high < _STEADY_RATIO * low:
            found["speed_scale"] = 1.0 / ratio
    return found


def _integral(forward: ForwardPass, kind: type[AidSource], times_s: list[Array]) -> Any:
    """That of the sensor's rate, at these times. The wheels' is forward + i left."""
    samples, time_s = forward.samples[kind], forward.rows.time_s
    assert samples
    rate = samples.sample[0] + (1j * samples.sample.left_mps if kind is Wheels else 0j)
    integral = np.cumsum(np.interp(time_s, time_s[samples.steps], rate) * forward.step.dt_s)
    return np.interp(times_s, time_s, integral)


def _turn_factor(heading_m: Any, turned_rad: Array) -> float | None:
    """The factor g under which the heading less g times the turn is steadiest, if it is clear."""
    runs = np.array_split(np.arange(len(heading_m)), max(len(heading_m) // _RUN_CHORDS, 1))

    def misfit(factor: Array) -> Array:
        # misfit(g) = 1 - sum over runs of |sum of z exp(-i g theta)| / sum of |z|
        steady_m = sum(
            np.abs(np.exp(-1j * np.outer(factor, turned_rad[at])) @ heading_m[at]) for at in runs
        )
        return np.asarray(1.0 - steady_m / np.abs(heading_m).sum())

    oddness = np.abs(np.log(np.abs(_FACTORS))) + (_FACTORS < 0.0)
    best = _FACTORS[np.argmin(misfit(_FACTORS) + _ODD_FACTOR_MISFIT * oddness)]
    own, *others = misfit(best * np.array([1.0, -1.0, 0.5]))
    return float(best) if own + _LEAST_MISFIT < _CLEAR_SHARE * min(others) else None
