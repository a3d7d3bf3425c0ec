"""Where the filter gave in to fixes that had jumped."""

from itertools import pairwise
from typing import Any

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.smoother.forward_pass import Rows
from eiae_localization.estimation.vehicle.jumps import JUMP_MEMORY_S, LEAST_JUMP_M, SAME_SHARE

_SUDDEN_S = 2.5  # since the last fused fix; after longer, the leap may be dead reckoning's drift


def undo_excursions(rows: Rows, dt_s: Array) -> Any:
    """Precise fixes that jumped and then jumped back are moved onto the track that they left.

    Gives the jumps that remain, by step. Other fixes have an error state to take up a jump.
    """
    time_s, leaps_m = rows.time_s, _leaps_m(rows, dt_s)
    pairs = pairwise(np.flatnonzero(leaps_m))
    for out, back in sorted(pairs, key=lambda pair: time_s[pair[1]] - time_s[pair[0]]):
        out_m, back_m, span = leaps_m[out], leaps_m[back], slice(out, back)
        if abs(out_m + back_m) < SAME_SHARE * abs(out_m):
            offset_m = np.interp(time_s[span], time_s[[out, back]], [out_m, -back_m])
            rows.position_m[span] -= offset_m
            rows.fix_m[span] -= offset_m * (rows.is_primary & ~rows.refused)[span]
            rows.error_var[span] += abs(out_m + back_m) ** 2
            rows.correction_m[span] = 0.0
            leaps_m[[out, back]] = 0.0
    return leaps_m


def other_place_m(time_s: Array, leaps_m: Any) -> Any:
    """The fixes may be right on either side of a jump, so each side allows for the other."""
    largest_m = np.zeros(len(time_s), complex)
    for at in np.flatnonzero(leaps_m):
        near = slice(*np.searchsorted(time_s, time_s[at] + np.array([-8.0, 8.0]) * JUMP_MEMORY_S))
        faded_m = leaps_m[at] * np.exp(
            1.0 - np.abs(time_s[near] - time_s[at]) / JUMP_MEMORY_S
        ).clip(max=1.0)
        largest_m[near] = np.where(abs(faded_m) > abs(largest_m[near]), faded_m, largest_m[near])
    return largest_m


def _leaps_m(rows: Rows, dt_s: Array) -> Any:
    fused = np.flatnonzero(rows.is_primary & ~rows.refused)
    before, at = fused[:-1], fused[1:]
    sudden = (rows.restarts[at] > rows.restarts[before]) & (rows.precise[before] > 0.5)
    at = at[sudden & (rows.time_s[at] - rows.time_s[before] < _SUDDEN_S) & ~rows.moved[at]]
    driven_m = dt_s[at] * rows.body_mps[at - 1] * np.exp(1j * rows.yaw_rad[at - 1])
    leaps_m = np.zeros(len(rows), complex)
    leaps_m[at] = rows.position_m[at] - rows.position_m[at - 1] - driven_m
    return leaps_m * (np.abs(leaps_m) > LEAST_JUMP_M)
