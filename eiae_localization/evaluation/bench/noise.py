"""The four noises of the fixes (Table 1), and the two sets of sensors."""

import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.ngsim.tracks import FRAME_S

NOISES = ("type1", "type2", "type3", "mixed")
NOMINAL_SIGMA_M = 10.0  # what every filter is told of the fixes, whatever the noise

_COEFFICIENT = 0.95
_SETTLING_FRAMES = 100
_TYPE3_SIGMA_M = 12.5  # of one axis in the long run, over all draws of sigma and mean


class Sensors(NamedTuple):
    """White noise of one sample, under the names of the settings."""

    speed_sigma: float
    accel_sigma: float
    heading_sigma: float
    gyro_sigma: float


SENSORS = {
    "stated": Sensors(3.0, 1.0, math.radians(3.0), 0.02),
    "precise": Sensors(0.3, 0.1, math.radians(0.3), 0.002),
}


class Noise(NamedTuple):
    """error[k] = coefficient[k] * error[k - 1] + N(mean[k], sigma[k]^2), east and north."""

    error_m: Array
    coefficient: Array
    mean_m: Array
    sigma_m: Array


def fix_noise(name: str, distance_m: Array, rng: np.random.Generator) -> Noise:
    count = len(distance_m)
    if name == "type1":
        return _white(np.full(count, 10.0), rng)
    if name == "type3":
        return _correlated(count, 0, rng)
    white = _white(20.0 * _redrawn(count, 5.0, rng), rng)
    if name == "type2":
        return white
    first, end = np.searchsorted(distance_m, distance_m[-1] * np.array([1.0, 2.0]) / 3.0)
    for field, middle in zip(white, _correlated(count, first, rng), strict=True):
        field[first:end] = middle[first:end]
    return white


def _redrawn(count: int, period_s: float, rng: np.random.Generator) -> Array:
    """U(0, 1), held for a period at a time."""
    frames = round(period_s / FRAME_S)
    return np.repeat(rng.random(-(-count // frames)), frames)[:count]


def _white(sigma_m: Array, rng: np.random.Generator) -> Noise:
    count = len(sigma_m)
    error_m = sigma_m[:, None] * rng.standard_normal((count, 2))
    return Noise(error_m, np.zeros(count), np.zeros((count, 2)), sigma_m)


def _correlated(count: int, first: int, rng: np.random.Generator) -> Noise:
    """Already at its full size on frame `first`, where it has no past to be predicted from."""
    total = count + _SETTLING_FRAMES
    sigma_m = 6.0 * _redrawn(total, 1.0, rng)
    mean_m = np.column_stack([2.0 * _redrawn(total, 1.0, rng) - 1.0 for _ in range(2)])
    error_m = mean_m + sigma_m[:, None] * rng.standard_normal((total, 2))
    for k in range(1, total):
        error_m[k] += _COEFFICIENT * error_m[k - 1]
    fields = (error_m, np.full(total, _COEFFICIENT), mean_m, sigma_m)
    noise = Noise(*(field[_SETTLING_FRAMES:] for field in fields))
    noise.coefficient[first], noise.mean_m[first], noise.sigma_m[first] = 0.0, 0.0, _TYPE3_SIGMA_M
    return noise
