"""Generated vehicles, for when there is no NGSIM file."""

from typing import NamedTuple

import numpy as np

from eiae_localization.recordings.ngsim.tracks import FRAME_S, UNDATED_START_S, Track

_LANE_M = 3.7
_LANE_CHANGE_S = 1.2
_BEND_RAD, _BEND_M = 0.9, 110.0


class _Style(NamedTuple):
    speed_mps: float
    swing_mps: float
    swing_period_s: float
    lane_changes: int


_STYLES = (
    _Style(24.0, 1.0, 40.0, 0),  # free flow
    _Style(14.0, 5.0, 18.0, 0),  # random flow
    _Style(5.0, 5.0, 35.0, 0),  # following in a queue, with stops
    _Style(15.0, 2.5, 30.0, 2),  # changing lanes
)


def generated_track(vehicle_id: int, duration_s: float = 60.0, winding: bool = False) -> Track:
    """The id decides all else. The road runs north, as NGSIM's do, unless it is `winding`."""
    rng = np.random.default_rng(vehicle_id)
    style = _STYLES[vehicle_id % len(_STYLES)]
    time_s = np.arange(round(duration_s / FRAME_S)) * FRAME_S
    periods_s = style.swing_period_s * rng.uniform(0.6, 1.6, 3)
    swing = np.sin(2.0 * np.pi * (time_s[:, None] / periods_s + rng.random(3))).sum(axis=1) / 2.0
    speed_mps = np.maximum(style.speed_mps * rng.uniform(0.85, 1.15) + style.swing_mps * swing, 0.0)
    steps_m = speed_mps * FRAME_S
    yaw_rad = 0.5 * np.pi + winding * _BEND_RAD * np.sin(np.cumsum(steps_m) / _BEND_M)
    east_m, north_m = np.cumsum(steps_m * np.cos(yaw_rad)), np.cumsum(steps_m * np.sin(yaw_rad))
    side = rng.choice((-1.0, 1.0))
    for change_s in rng.uniform(0.1, 0.9, style.lane_changes) * duration_s:
        east_m += side * _LANE_M * 0.5 * (1.0 + np.tanh((time_s - change_s) / _LANE_CHANGE_S))
    return Track("generated", vehicle_id, 1, UNDATED_START_S, np.column_stack((east_m, north_m)))


def generated_traffic(count: int) -> list[Track]:
    return [generated_track(vehicle_id) for vehicle_id in range(1, count + 1)]
