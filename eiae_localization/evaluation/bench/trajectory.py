"""Truth: a video track, smoothed so that position, velocity, acceleration and heading agree."""

from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.ngsim.tracks import FRAME_S, Track

_SMOOTHING_S = 1.0
_MOVING_MPS = 0.5


class Trajectory(NamedTuple):
    """One row a frame. Pairs are east and north, but `accel_mps2` is forward and left."""

    stamps_s: Array
    position_m: Array
    speed_mps: Array  # signed
    yaw_rad: Array  # unwrapped
    yaw_rate_radps: Array
    accel_mps2: Array

    @property
    def distance_m(self) -> Array:
        return np.cumsum(np.abs(self.speed_mps)) * FRAME_S


def smooth(track: Track) -> Trajectory:
    """NGSIM's own speed and acceleration are stepped and spiky, so only its positions are used."""
    rough_mps = np.gradient(track.position_m, FRAME_S, axis=0)
    east_mps, north_mps = _exponential_mean(rough_mps[:, 0]), _exponential_mean(rough_mps[:, 1])
    yaw_rad = _heading_rad(east_mps, north_mps)
    forward = np.column_stack((np.cos(yaw_rad), np.sin(yaw_rad)))
    speed_mps = east_mps * forward[:, 0] + north_mps * forward[:, 1]
    velocity_mps = speed_mps[:, None] * forward
    steps_m = 0.5 * FRAME_S * (velocity_mps[1:] + velocity_mps[:-1])
    yaw_rate_radps = np.gradient(yaw_rad, FRAME_S)
    return Trajectory(
        track.start_s + FRAME_S * np.arange(len(yaw_rad), dtype=float),
        np.cumsum(np.vstack((track.position_m[0], steps_m)), axis=0),
        speed_mps,
        yaw_rad,
        yaw_rate_radps,
        np.column_stack((np.gradient(speed_mps, FRAME_S), speed_mps * yaw_rate_radps)),
    )


def _exponential_mean(values: Array) -> Array:
    """A symmetric exponential moving average, cut at three time constants and at the ends."""
    reach = round(3.0 * _SMOOTHING_S / FRAME_S)
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) * FRAME_S / _SMOOTHING_S)
    sums, weights = (np.convolve(v, kernel)[reach:-reach] for v in (values, np.ones(len(values))))
    return sums / weights


def _heading_rad(east_mps: Array, north_mps: Array) -> Array:
    """The direction of travel, carried across stops. It does not flip for a roll backwards."""
    moving = np.flatnonzero(np.hypot(east_mps, north_mps) > _MOVING_MPS)
    if not len(moving):
        return np.full(len(east_mps), 0.5 * np.pi)
    course_rad = np.arctan2(north_mps[moving], east_mps[moving])
    yaw_rad = np.unwrap(course_rad, period=np.pi)
    if np.cos(yaw_rad - course_rad).mean() < 0.0:
        yaw_rad += np.pi
    return np.interp(np.arange(len(east_mps)), moving, yaw_rad)
