"""Sums and extremes over windows of time, for series with uneven steps."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from eiae_localization.estimation.interface import Array


def centred_sum(time_s: Array, values: Array, span_s: float) -> Array:
    totals = np.concatenate(([0.0], np.cumsum(values)))
    first = np.searchsorted(time_s, time_s - 0.5 * span_s, "left")
    return np.asarray(
        totals[np.searchsorted(time_s, time_s + 0.5 * span_s, "right")] - totals[first]
    )


def centred_mean(time_s: Array, values: Array, span_s: float) -> Array:
    return centred_sum(time_s, values, span_s) / centred_sum(time_s, np.ones(len(values)), span_s)


def coming_peak(time_s: Array, values: Array, span_s: float) -> Array:
    """The largest value from now until about `span_s` later."""
    step_s = max(float(np.ptp(time_s)) / len(time_s), 1e-3)
    size = min(int(span_s / step_s), len(values)) + 1
    return np.asarray(maximum_filter1d(values, size, mode="nearest", origin=-(size // 2)))


def runs(flags: NDArray[np.bool_]) -> list[slice]:
    """The stretches in which the flag is set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]
