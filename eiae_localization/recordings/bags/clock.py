"""Times of receipt for a bag whose log times are on another clock than its stamps."""

import math
import statistics
from collections.abc import Mapping, Sequence

from eiae_localization.localizer.diagnostics.monitor import MAX_LAG_S, MAX_LEAD_S

_SAME_CLOCK_S = 2.0  # more than any sensor's latency
_MESSAGES_FOR_A_JUMP = 3


class StampClock:
    """The clock that the stamps were taken from: the newest stamp that can be believed.

    It follows a simulator that runs fast, slowly or not at all, and keeps a late message late.
    """

    def __init__(self, topics: set[str], offset_s: float) -> None:
        self.offset_s = offset_s  # stamp less log time, as last seen
        self._topics = topics
        self._now_s = -math.inf
        self._log_s: float | None = None  # of the last stamp that was believed
        self._off_clock: list[tuple[str, float, float]] = []

    @classmethod
    def find(cls, offsets_s: Mapping[str, Sequence[float]]) -> "StampClock | None":
        """From the first offsets of each topic. None if a sensor agrees with the log time."""
        usual = {name: statistics.median(values) for name, values in offsets_s.items() if values}
        if not usual or any(-MAX_LAG_S <= offset_s <= MAX_LEAD_S for offset_s in usual.values()):
            return None
        first = {name: statistics.median(offsets_s[name][:5]) for name in usual}
        groups = (
            [other for other in first if abs(first[other] - offset_s) <= 2.0 * _SAME_CLOCK_S]
            for offset_s in first.values()
        )
        group = max(groups, key=len)
        return cls(set(group), first[group[0]])

    def received_s(self, topic: str, stamp_s: float, log_s: float) -> float:
        if topic in self._topics and stamp_s and self._believes(topic, stamp_s, log_s):
            self._now_s = max(self._now_s, stamp_s)
            self.offset_s, self._log_s = self._now_s - log_s, log_s
            self._off_clock.clear()
            return self._now_s
        return max(self._now_s, log_s + self.offset_s)

    def _believes(self, topic: str, stamp_s: float, log_s: float) -> bool:
        since_s = log_s if self._log_s is None else self._log_s
        if _follows(stamp_s - (since_s + self.offset_s), log_s - since_s):
            return True
        if self._off_clock:
            _, last_stamp_s, last_log_s = self._off_clock[-1]
            if not _follows(stamp_s - last_stamp_s, log_s - last_log_s):
                self._off_clock.clear()
        self._off_clock.append((topic, stamp_s, log_s))
        if len(self._off_clock) < _MESSAGES_FOR_A_JUMP:
            return False
        # The clock itself has jumped once every topic says so, or the rest have fallen silent.
        lasted_s = log_s - self._off_clock[0][2]
        if lasted_s > _SAME_CLOCK_S or {name for name, _, _ in self._off_clock} == self._topics:
            self._now_s = stamp_s
            return True
        return False


def _follows(step_s: float, logged_s: float) -> bool:
    return -_SAME_CLOCK_S <= step_s <= _SAME_CLOCK_S + logged_s
