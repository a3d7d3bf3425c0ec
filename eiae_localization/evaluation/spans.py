"""Stretches of time. Each is a row of the times from and to which something held."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from eiae_localization.estimation.interface import Array

GAP_S = 5.0  # Nothing is drawn or said to hold between two samples that are further apart.

Span = Sequence[float]


def unbroken_s(times_s: Array, gap_s: float) -> list[Span]:
    """The stretches that these sorted times cover with no step longer than `gap_s`."""
    parts = np.split(times_s, np.flatnonzero(np.diff(times_s) > gap_s) + 1)
    return [(float(part[0]), float(part[-1])) for part in parts if len(part)]


def within_s(spans_s: Sequence[Span], stretches_s: Sequence[Span]) -> list[Span]:
    """The parts of the spans that lie in the stretches."""
    parts_s = (
        (max(from_s, first_s), min(to_s, last_s))
        for from_s, to_s in spans_s
        for first_s, last_s in stretches_s
    )
    return [(from_s, to_s) for from_s, to_s in parts_s if from_s <= to_s]


def spans_by_label_s(labels: Sequence[str], times_s: Array) -> dict[str, list[Span]]:
    """Each sample's label holds until the next sample, unless a gap lies between them."""
    steps_s = np.diff(times_s, append=times_s[-1])
    ends_s = times_s + np.where(steps_s > GAP_S, 0.0, steps_s)
    gaps_before = np.cumsum(np.diff(times_s, prepend=times_s[0]) > GAP_S)
    spans_s: dict[str, list[Span]] = {}
    first = 0
    for (label, _), group in groupby(zip(labels, gaps_before.tolist(), strict=True)):
        end = first + len(list(group))
        spans_s.setdefault(label, []).append((float(times_s[first]), float(ends_s[end - 1])))
        first = end
    return spans_s
