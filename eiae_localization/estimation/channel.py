"""Samples of one sensor channel at any rate, summed so that any step's Reading is two look-ups."""

from bisect import bisect_right
from typing import Generic, NamedTuple, TypeVar

from eiae_localization.estimation.interface import Reading

# A sample stays valid for a few of the sensor's intervals, within these limits.
_MIN_HOLD_S, _MAX_HOLD_S = 0.5, 2.5
_HOLD_INTERVALS = 3.0
_HOLD_DECAY = 0.7  # With each sample, the hold time shrinks to no less than this share.


class _Row(NamedTuple):
    """One sample, and the running totals up to it."""

    value: float
    sigma: float
    hold_s: float  # A longer silence after this sample is an outage.
    value_sum: float
    integral: float
    integral_var: float
    outages: int


class Channel:
    """A Reading depends only on samples stamped up to the step's end, so a replay repeats it.

    The latest sample is held until the next comes. The step that sees the next one also makes up
    the difference between that hold and the trapezoid, so the integrals add up exactly.
    """

    def __init__(self) -> None:
        self._stamps_s: list[float] = []
        self._rows: list[_Row] = []

    def add(self, stamp_s: float, value: float, sigma: float) -> None:
        stamps_s, rows = self._stamps_s, self._rows
        if not stamps_s:
            rows.append(_Row(value, sigma, _MAX_HOLD_S, value, 0.0, 0.0, 0))
        elif stamp_s < stamps_s[-1]:
            self._insert(stamp_s, value, sigma)
            return
        else:
            previous, _, hold_s, value_sum, integral, variance, outages = rows[-1]
            dt_s = stamp_s - stamps_s[-1]
            if dt_s > hold_s:
                outages += 1
            else:
                integral += 0.5 * (value + previous) * dt_s
                # For white noise this is sigma^2 dt^2 on average; it also covers aliasing.
                change = (value - previous) * dt_s
                variance += 0.5 * change * change
            if hold_s > _MIN_HOLD_S or _HOLD_INTERVALS * dt_s > _MIN_HOLD_S:
                hold_s = max(_HOLD_INTERVALS * dt_s, _HOLD_DECAY * hold_s, _MIN_HOLD_S)
                hold_s = min(hold_s, _MAX_HOLD_S)
            rows.append(_Row(value, sigma, hold_s, value_sum + value, integral, variance, outages))
        stamps_s.append(stamp_s)

    def _insert(self, stamp_s: float, value: float, sigma: float) -> None:
        at = bisect_right(self._stamps_s, stamp_s)
        later = list(zip(self._stamps_s[at:], self._rows[at:], strict=True))
        del self._stamps_s[at:], self._rows[at:]
        self.add(stamp_s, value, sigma)
        for later_s, row in later:
            self.add(later_s, row.value, row.sigma)

    def reading(self, start_s: float, end_s: float) -> Reading | None:
        """The step from `start_s` (left out) to `end_s`; None while the sensor is silent."""
        stamps_s = self._stamps_s
        last = bisect_right(stamps_s, end_s) - 1
        if last < 0:
            return None
        value, sigma, hold_s, value_sum, integral, variance, outages = self._rows[last]
        held_s = end_s - stamps_s[last]
        if held_s > hold_s:
            return None
        first = bisect_right(stamps_s, start_s) - 1
        interval_s = min(stamps_s[last] - stamps_s[last - 1], hold_s) if last else held_s
        before = self._rows[max(first, 0)]
        if first < 0 or before.outages != outages:  # The sensor began or resumed in this step.
            dt_s = end_s - start_s
            return Reading(value, sigma, 1, value, value * dt_s, (sigma * dt_s) ** 2, 0.0, held_s)
        samples = last - first
        mean = (value_sum - before.value_sum) / samples if samples else value
        integral += value * held_s - before.integral - before.value * (start_s - stamps_s[first])
        return Reading(
            value,
            sigma,
            samples,
            mean,
            integral,
            variance - before.integral_var,
            interval_s,
            held_s,
        )

    def forget(self, before_s: float) -> None:
        """Drop the samples that no step from `before_s` on can need."""
        count = max(bisect_right(self._stamps_s, before_s) - 2, 0)
        del self._stamps_s[:count], self._rows[:count]

    def clear(self) -> None:
        del self._stamps_s[:], self._rows[:]


_Item = TypeVar("_Item")


class Series(Generic[_Item]):
    """Samples that are used one by one, in the order of their stamps."""

    def __init__(self) -> None:
        self._stamps_s: list[float] = []
        self._items: list[_Item] = []

    def add(self, stamp_s: float, item: _Item) -> None:
        at = bisect_right(self._stamps_s, stamp_s)
        self._stamps_s.insert(at, stamp_s)
        self._items.insert(at, item)

    def between(self, start_s: float, end_s: float) -> tuple[_Item, ...]:
        stamps_s = self._stamps_s
        return tuple(self._items[bisect_right(stamps_s, start_s) : bisect_right(stamps_s, end_s)])

    def last(self, start_s: float, end_s: float) -> tuple[float, _Item] | None:
        """The last sample of the step, as (its age at `end_s`, the sample)."""
        at = bisect_right(self._stamps_s, end_s) - 1
        if at < 0 or self._stamps_s[at] <= start_s:
            return None
        return end_s - self._stamps_s[at], self._items[at]

    def forget(self, before_s: float) -> None:
        count = bisect_right(self._stamps_s, before_s)
        del self._stamps_s[:count], self._items[:count]
