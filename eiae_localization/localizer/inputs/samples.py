"""Checks that any sensor's samples need."""

import math

# A variance outside these limits is unknown: drivers write zero, or 1e6 and more, for that.
_MIN_VARIANCE, _MAX_VARIANCE = 1e-14, 1e3
_MAX_DISORDER_S = 2.0  # A stamp that goes back further shows a step of the clock.
_SPIKE_SIGMAS = 6.0  # A spike exceeds any real change by this many times the RMS change.
_CHANGE_GAIN = 0.05  # The weight of each new change in that RMS.
MAX_SPEED_MPS, MAX_YAW_RATE_RADPS = 150.0, 35.0  # No ground vehicle is faster, or turns faster.


def stated_sigma(variance: float, default: float) -> float:
    """The message's own sigma, or the configured one where the message has none."""
    return math.sqrt(variance) if _MIN_VARIANCE < variance < _MAX_VARIANCE else default


class Decimator:
    """The mean of a fast sensor's samples, once a period. Picking one would alias its vibration."""

    def __init__(self, period_s: float) -> None:
        self.span_s, self.count = math.inf, 0  # The last mean was over this time and these samples.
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
        """A real sample differs from the last by at most `floor`, plus `max_rate` a second."""
        self._floor = floor
        self._max_rate = max_rate
        self._stamp_s = -math.inf
        self._value = 0.0
        self._mean_square_change = floor * floor
        self._refused = False

    def passes(self, stamp_s: float, value: float) -> bool:
        change = abs(value - self._value)
        excess = change - self._floor - self._max_rate * abs(stamp_s - self._stamp_s)
        limit = _SPIKE_SIGMAS**2 * self._mean_square_change
        if excess > 0.0 and excess * excess > limit and not self._refused:
            self._refused = True
            return False
        self._mean_square_change += _CHANGE_GAIN * (change * change - self._mean_square_change)
        self._stamp_s, self._value, self._refused = stamp_s, value, False
        return True


def speed_gate() -> SpikeGate:
    """Chosen: a real speed changes by less than 2 m/s at once, plus 15 m/s^2."""
    return SpikeGate(floor=2.0, max_rate=15.0)


def yaw_rate_gate() -> SpikeGate:
    """Chosen: a real yaw rate changes by less than 1 rad/s at once, plus 10 rad/s^2."""
    return SpikeGate(floor=1.0, max_rate=10.0)
