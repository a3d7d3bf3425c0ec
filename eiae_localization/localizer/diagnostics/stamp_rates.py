"""How fast the inputs' stamps run against the host clock.

A step of either clock, a stall and a burst each bend the stamps at one place. A rate bends them
all along. So a rate counts only where each third of a stretch shows it.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

_SPAN_S = 2.0  # A rate is measured over at least this much of the host clock.
_KEPT_SAMPLES = 64  # The long line is fitted to this many samples.
_PARTS = 3  # A stretch is cut into this many parts, each of which must show the rate.
LEAST_RATE_ERROR = 0.01  # A smaller one is a drift, which each input's own offset follows.
_JITTER_S = 0.15  # Jitter alone lets stamps gain or lose this much on the clock.
_RATE_TOLERANCE = 0.3  # Two rates agree within this share of what sets them apart from 0 and 1.
_MIN_RATE, _MAX_RATE = 0.05, 20.0  # Beyond these the stamps are stuck, or in another unit.
_SAME_LINE_S = 0.03  # Two lines that are this close on the host clock differ by jitter alone.
_MAX_SCATTER_S = 0.05  # A long line whose samples' quartiles lie further apart hides a bend.


class Line(NamedTuple):
    """time = time_s + rate (host time - host_s)"""

    host_s: float
    time_s: float
    rate: float

    def time_at_s(self, host_s: float) -> float:
        return self.time_s + self.rate * (host_s - self.host_s)

    def host_at_s(self, time_s: float) -> float:
        return self.host_s + (time_s - self.time_s) / self.rate


class _Sample(NamedTuple):
    received_s: float
    stamp_s: float


def agrees(rate: float, other: float) -> bool:
    """Whether `other` is much nearer to `rate` than a clock that is stuck, or right, would be."""
    return abs(other - rate) <= _RATE_TOLERANCE * min(rate, abs(rate - 1.0))


def keeps_time(rate: float, other: float) -> bool:
    """Whether `other` is much nearer to 1 than to `rate`."""
    return abs(other - 1.0) <= _RATE_TOLERANCE * abs(rate - 1.0)


class StampRate:
    """The rate of one input's stamps, from a few of its messages each second."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=_KEPT_SAMPLES)

    def add(self, received_s: float, stamp_s: float) -> None:
        if self._samples and received_s <= self._samples[-1].received_s:
            self._samples.clear()  # The host clock has stepped back.
        self._samples.append(_Sample(received_s, stamp_s))

    @property
    def lag_s(self) -> float:
        return self._samples[-1].received_s - self._samples[-1].stamp_s

    def is_live(self, now_s: float) -> bool:
        return abs(now_s - self._samples[-1].received_s) <= _SPAN_S

    def has_kept_time(self) -> bool:
        """Whether the samples span long enough to show a rate, and show none."""
        first, last = self._samples[0], self._samples[-1]
        return last.received_s - first.received_s >= _SPAN_S and not _shows_rate(first, last)

    def rate_since(self, since_s: float) -> float | None:
        """The mean rate from the last sample before then; None while there is only one sample."""
        *earlier, last = self._samples
        if not earlier:
            return None
        before = (sample for sample in reversed(earlier) if sample.received_s <= since_s)
        return _rate(next(before, earlier[0]), last)

    def steady_line(self, unlike_clock: bool) -> tuple[Line, float] | None:
        """The line that the stamps follow now, and since when; None if they follow none.

        With `unlike_clock`, the line must also be clearly not that of a clock that is right.
        """
        samples = list(self._samples)
        since_s = samples[-1].received_s - _SPAN_S
        starts = reversed(range(len(samples) - _PARTS))
        start = next((at for at in starts if samples[at].received_s <= since_s), None)
        if start is None:
            return None
        short = _fitted(samples[start:], unlike_clock, math.inf)
        long = _fitted(samples, unlike_clock, _MAX_SCATTER_S)
        # The long line averages the jitter out, and the short one follows a rate that changes.
        if long and (not short or abs(long.time_s - short.time_s) < _SAME_LINE_S * short.rate):
            # The long line may not fit its last samples, which may come after a pause or a step.
            recent = _rate(samples[start], samples[-1])
            if abs(recent - long.rate) <= _RATE_TOLERANCE * long.rate:
                return long, samples[0].received_s
        return (short, samples[start].received_s) if short else None


def _rate(first: _Sample, last: _Sample) -> float:
    return (last.stamp_s - first.stamp_s) / (last.received_s - first.received_s)


def _shows_rate(first: _Sample, last: _Sample) -> bool:
    span_s = last.received_s - first.received_s
    gain_s = last.stamp_s - first.stamp_s - span_s
    return abs(gain_s) > max(LEAST_RATE_ERROR * span_s, _JITTER_S)


def _fitted(samples: list[_Sample], unlike_clock: bool, max_scatter_s: float) -> Line | None:
    last = samples[-1]
    rate = _rate(samples[0], last)
    if not _MIN_RATE <= rate <= _MAX_RATE:
        return None
    if unlike_clock and not _shows_rate(samples[0], last):
        return None
    edges = (samples[(len(samples) - 1) * part // _PARTS] for part in range(_PARTS + 1))
    for start, end in pairwise(edges):
        part = _rate(start, end)
        if abs(part - rate) > _RATE_TOLERANCE * rate or (unlike_clock and not agrees(rate, part)):
            return None
    carried_s = sorted(one.stamp_s + rate * (last.received_s - one.received_s) for one in samples)
    quarter = len(samples) // 4
    lower_s, upper_s = carried_s[quarter], carried_s[-1 - quarter]
    # Delay only ever adds, so the line goes through the prompter samples, but not a wild one.
    return (
        Line(last.received_s, upper_s, rate) if upper_s - lower_s < max_scatter_s * rate else None
    )
