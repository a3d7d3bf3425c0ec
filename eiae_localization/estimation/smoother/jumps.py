"""Where the filter gave in to fixes that had jumped."""

from itertools import pairwise
from typing import Any

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.smoother.tape import Steps
from eiae_localization.estimation.vehicle.faults.detection import SAME_SHARE
from eiae_localization.estimation.vehicle.parameters import Parameters

_SUDDEN_S = 2.5  # since the last fused fix; after longer, the leap may be dead reckoning's drift


def undo_excursions(steps: Steps, p: Parameters) -> Any:
    """Precise fixes that jumped and then jumped back are moved onto the track that they left.

    Gives the jumps that remain, by step. Other fixes have an error state to take up a jump.
    """
    time_s, leaps_m = steps.time_s, _leaps_m(steps, p)
    pairs = pairwise(np.flatnonzero(leaps_m))
    for out, back in sorted(pairs, key=lambda pair: time_s[pair[1]] - time_s[pair[0]]):
        out_m, back_m, span = leaps_m[out], leaps_m[back], slice(out, back)
        if abs(out_m + back_m) < SAME_SHARE * abs(out_m):
            offset_m = np.interp(time_s[span], time_s[[out, back]], [out_m, -back_m])
            steps.position_m[span] -= offset_m
            steps.fix_m[span] -= offset_m * (steps.leads & ~steps.refused)[span]
            steps.error_var[span] += abs(out_m + back_m) ** 2
            steps.pull_m[span] = 0.0
            leaps_m[[out, back]] = 0.0
    return leaps_m


def doubt_m(time_s: Array, leaps_m: Any, p: Parameters) -> Any:
    """Nothing says on which side of a jump the fixes are right, so it casts doubt on both."""
    largest_m = np.zeros(len(time_s), complex)
    for at in np.flatnonzero(leaps_m):
        near = slice(*np.searchsorted(time_s, time_s[at] + np.array([-8.0, 8.0]) * p.doubt_s))
        faded_m = leaps_m[at] * np.exp(1.0 - np.abs(time_s[near] - time_s[at]) / p.doubt_s).clip(
            max=1.0
        )
        largest_m[near] = np.where(abs(faded_m) > abs(largest_m[near]), faded_m, largest_m[near])
    return largest_m


def _leaps_m(steps: Steps, p: Parameters) -> Any:
    fused = np.flatnonzero(steps.leads & ~steps.refused)
    before, at = fused[:-1], fused[1:]
    sudden = (steps.restarts[at] > steps.restarts[before]) & (steps.precise[before] > 0.5)
    at = at[sudden & (steps.time_s[at] - steps.time_s[before] < _SUDDEN_S) & ~steps.moved[at]]
    driven_m = steps.dt_s[at] * steps.body_mps[at - 1] * np.exp(1j * steps.yaw_rad[at - 1])
    leaps_m = np.zeros(len(steps), complex)
    leaps_m[at] = steps.position_m[at] - steps.position_m[at - 1] - driven_m
    return leaps_m * (np.abs(leaps_m) > p.least_jump_m)
