"""What the filter learnt of each vehicle of a fleet, and which vehicles differ from the rest."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import NOT_ESTIMATED_VAR, Solution

_LEAST_VEHICLES = 3  # Of two that differ, either could be the odd one.
_SIGMAS, _SIGMAS_PER_MAD = 4.0, 1.4826


class Learnt(NamedTuple):
    """As in `~/status`. NaN is a value of a sensor that is absent, or that was not learnt."""

    wheel_scale: float = math.nan
    wheel_lag: float = math.nan
    gyro_bias: float = math.nan
    gyro_scale: float = math.nan
    fix_latency: float = math.nan
    antenna_error: float = math.nan  # from where the settings put it
    gnss_sigma: float = math.nan

    @classmethod
    def of(cls, solution: Solution, inputs: Collection[str], gnss_sigma_m: float) -> "Learnt":
        """`gnss_sigma_m` is that of the whole run, since the sky changes along the way."""
        s, values = solution, {"gnss_sigma": gnss_sigma_m}
        if "odom" in inputs and s.wheel_scale_var < NOT_ESTIMATED_VAR:
            values |= {"wheel_scale": s.wheel_scale, "wheel_lag": s.wheel_lag_s}
        if "imu" in inputs and s.gyro_scale_var < NOT_ESTIMATED_VAR:
            values |= {"gyro_bias": s.gyro_bias_radps, "gyro_scale": s.gyro_scale}
        if len(values) > 1:  # These show only against the vehicle's own motion.
            values["fix_latency"] = s.fix_latency_s
            if s.base_offset_var_m2 < NOT_ESTIMATED_VAR:
                values["antenna_error"] = math.hypot(s.base_ahead_m, s.base_left_m)
        return cls(**values)


# Chosen: healthy vehicles of one kind differ by less. That of gnss_sigma is a share of the median.
_LEAST_DIFFERENCES = Learnt(0.03, 0.15, 0.005, 0.03, 0.15, 0.3, 1.0)


def stand_out(fleet: Sequence[Learnt]) -> list[list[str]]:
    """For each vehicle, the values that lie far from the fleet's median."""
    found: list[list[str]] = [[] for _ in fleet]
    for name, least, values in zip(
        Learnt._fields, _LEAST_DIFFERENCES, np.transpose(fleet), strict=True
    ):
        known = values[np.isfinite(values)]
        if len(known) < _LEAST_VEHICLES:
            continue
        median = np.median(known)
        spread = _SIGMAS * _SIGMAS_PER_MAD * np.median(np.abs(known - median))
        limit = max(spread, least * median if name == "gnss_sigma" else least)
        for at in np.flatnonzero(np.abs(values - median) > limit):
            found[at].append(name)
    return found
