"""Checks that any sensor's samples need."""

import math

_MAX_SIGMA = 1e3  # drivers write 1e6 and more for a variance that they do not know
_MAX_DISORDER_S = 2.0


def stated_sigma(variance: float, default: float) -> float:
    """The message's own sigma, or the configured one where the message has none."""
    return math.sqrt(variance) if 1e-14 < variance < _MAX_SIGMA else default


class Decimator:
    """The mean of a fast sensor's samples, once a period. Picking one would alias its vibration."""

    def __init__(self, period_s: float) -> None:
        self.span_s, self.count = math.inf, 0  # of the last mean
        self._period_s, self._given_s = period_s, -math.inf
        self._samples: list[tuple[float, ...]] = []

    def add(self, stamp_s: float, sample: tuple[float, ...]) -> list[float] | None:
        self._samples.append(sample)
        if -_MAX_DISORDER_S < stamp_s - self._given_s < self._period_s:
            return None
        self.span_s, self.count = abs(stamp_s - self._given_s), len(self._samples)
        samples, self._samples, self._given_s = self._samples, [], stamp_s
        return [sum(axis) / len(samples) for axis in zip(*samples, strict=True)]


class SpikeGate:
    """Refuses a lone sample that no vehicle could produce. A change that lasts gets through."""

    def __init__(self, floor: float, max_rate: float) -> None:
        self._floor = floor
        self._max_rate = max_rate
        self._stamp_s = -math.inf
        self._value = 0.0
        self._jump_sq = floor * floor
        self._refused = False

    def passes(self, stamp_s: float, value: float) -> bool:
        jump = abs(value - self._value)
        excess = jump - self._floor - self._max_rate * abs(stamp_s - self._stamp_s)
        if excess > 0.0 and excess * excess > 36.0 * self._jump_sq and not self._refused:
            self._refused = True
            return False
        self._jump_sq += 0.05 * (jump * jump - self._jump_sq)
        self._stamp_s, self._value, self._refused = stamp_s, value, False
        return True
