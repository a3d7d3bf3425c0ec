"""One input's stamps, brought onto the host clock."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.localizer.health import Finding, Level

MAX_LAG_S = 1.5  # A stamp further behind its receipt is not transport delay.
MAX_LEAD_S = 0.5  # A stamp further ahead of its receipt is not the clocks' usual disagreement.
_STEADY_S, _STEADY_COUNT = 1.0, 3  # An offset that lasts this long is the sensor's clock.
_STUCK_S, _STUCK_COUNT = 1.0, 3  # Stamps that stand still for longer, and more messages, are stuck.
_SAME_OFFSET_S = 0.5  # Lags that differ by less than this show the same offset.
_STUCK_SHARE = 0.001  # Even a slow simulator's clock advances by this share of the time.
_JITTER_S = 0.25  # The transport delay changes by less than this from message to message.
_BURST_S = 0.25  # A backlog's lag falls quickly, so it keeps one value for less than this.
_BURST_SHARE = 0.3  # Messages that arrive within this share of their stamps' spacing had queued.
_DRIFT_GAIN, _TRANSIT_GAIN = 0.01, 0.05  # Each message's weight in the offset and in the delay.
MAX_CLOCK_S = 1e11  # Past this a float no longer resolves the time between samples.
_SIM_START_S = 1.0  # This soon after a simulator's clock has started, a stamp of zero may be right.


class _OffsetCandidate(NamedTuple):
    """An unbroken run of messages that share a lag beyond the limits."""

    first_lag_s: float
    since_s: float
    messages: int
    mean_lag_s: float


class InputClock:
    """Tells a backlog, whose stamps are right, from a clock that is off, whose stamps are not."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._transit_s = 0.0  # The usual delay of a message that is on time.
        self.restart()

    def restart(self) -> None:
        self.in_backlog = False  # The latest message had waited in a queue.
        self._offset_s = 0.0
        self._offset_uses = 0
        self._candidate: _OffsetCandidate | None = None
        self._last_stamp_s = self._last_received_s = math.nan
        self._zero_stamp_s = self._stuck_stamp_s = -math.inf
        self._content: tuple[object, ...] | None = None
        self._moved_stamp_s = math.nan  # The last stamp that differed from those before it.
        self._unmoved_s, self._unmoved_messages = 0.0, 0

    def time_s(
        self, stamp_s: float, received_s: float, newest_s: float, stalled_s: float
    ) -> float | None:
        """The stamp on the host clock; None for one that cannot be trusted.

        `newest_s` is the newest result that was used. `stalled_s` is the length of a stall that
        has just ended, or zero.
        """
        self.in_backlog = False
        if stamp_s == 0.0 and abs(received_s) > _SIM_START_S:
            self._zero_stamp_s = received_s
            return received_s
        stamp_step_s, waited_s = stamp_s - self._last_stamp_s, received_s - self._last_received_s
        self._last_stamp_s, self._last_received_s = stamp_s, received_s
        if self._is_stuck(stamp_s, waited_s):
            self._stuck_stamp_s, self._offset_uses = received_s, 0
            return received_s
        lag_s = received_s - stamp_s
        if not math.isfinite(lag_s):
            return None
        shifted_s = stamp_s + self._offset_s
        if self._offset_s and on_time(lag_s) and not _follows(shifted_s, newest_s, received_s):
            self._offset_s, self._offset_uses = 0.0, 0  # The clocks have been synchronised.
        if on_time(lag_s - self._offset_s):
            self._candidate = None
            unqueued = _BURST_SHARE * stamp_step_s <= waited_s < stamp_step_s + _JITTER_S
            self._track_lag(lag_s, unqueued)
        else:
            candidate = self._candidate = self._candidate_with(lag_s, received_s)
            lasted_s = received_s - candidate.since_s
            unheard = newest_s == -math.inf and not 0.0 < lag_s < stalled_s + MAX_LAG_S
            if not (unheard or (candidate.messages > _STEADY_COUNT and lasted_s >= _STEADY_S)):
                self.in_backlog = newest_s < shifted_s < received_s and lasted_s < _BURST_S
                return shifted_s if self.in_backlog else None
            # The usual delay is no part of the offset, or a fix would be taken for a newer one.
            self._offset_s, self._candidate = candidate.mean_lag_s - self._transit_s, None
        self._offset_uses += bool(self._offset_s)
        if abs(lag_s) > MAX_CLOCK_S:
            return received_s
        return min(stamp_s + self._offset_s, received_s + MAX_LEAD_S)

    def is_repeat(self, content: tuple[object, ...], received_s: float) -> bool:
        """Whether a message under a stamp that is stuck is simply the last one again."""
        if self._stuck_stamp_s != received_s:
            return False
        last, self._content = self._content, content
        return last in (None, content)

    def _is_stuck(self, stamp_s: float, waited_s: float) -> bool:
        # A long silence is capped, or the start of its backlog would seem to stand still.
        self._unmoved_s += min(waited_s, _STUCK_S) if waited_s > 0.0 else 0.0
        self._unmoved_messages += 1
        if not abs(stamp_s - self._moved_stamp_s) <= _STUCK_SHARE * self._unmoved_s:
            self._moved_stamp_s, self._unmoved_s, self._unmoved_messages = stamp_s, 0.0, 0
        return self._unmoved_messages > _STUCK_COUNT and self._unmoved_s >= _STUCK_S

    def _track_lag(self, lag_s: float, unqueued: bool) -> None:
        """Track a drifting clock, or else the usual delay. Time spent in a queue is neither."""
        excess_s = lag_s - self._offset_s - self._transit_s
        if not (unqueued or excess_s < 0.0):
            return
        if self._offset_s:
            self._offset_s += _DRIFT_GAIN * excess_s
        else:
            self._transit_s += _TRANSIT_GAIN * excess_s

    def _candidate_with(self, lag_s: float, received_s: float) -> _OffsetCandidate:
        if candidate := self._candidate:
            change_s = lag_s - candidate.first_lag_s
            draining = lag_s > self._offset_s and change_s < -_JITTER_S
            if abs(change_s) < _SAME_OFFSET_S and not draining:
                messages = candidate.messages + 1
                mean_lag_s = candidate.mean_lag_s + (lag_s - candidate.mean_lag_s) / messages
                return candidate._replace(messages=messages, mean_lag_s=mean_lag_s)
        return _OffsetCandidate(lag_s, received_s, 1, lag_s)

    def findings(self, since_s: float) -> Iterator[Finding]:
        """A fault of the stamps that was last seen before `since_s` is over."""
        name = self._name
        if self._zero_stamp_s > since_s:
            yield Finding(
                "zero_stamp",
                Level.WARN,
                name,
                f"The {name} stamps are zero, so the time of receipt is used. "
                "Have the driver fill in header.stamp.",
            )
        if self._stuck_stamp_s > since_s:
            yield Finding(
                "stuck_stamp",
                Level.WARN,
                name,
                f"The {name} stamps stand still, so the time of receipt is used. "
                "Have the driver stamp each message anew.",
            )
        if self._offset_uses >= _STEADY_COUNT:
            behind = self._offset_s > 0.0
            yield Finding(
                "clock_offset",
                Level.WARN,
                name,
                f"The {name} stamps are {abs(self._offset_s):.1f} s "
                f"{'behind' if behind else 'ahead of'} their time of receipt "
                f"(limit {MAX_LAG_S if behind else MAX_LEAD_S} s) and are shifted by that. "
                "Synchronise the sensor's clock; with a bag or a simulator, set use_sim_time.",
            )


def on_time(lag_s: float) -> bool:
    return -MAX_LEAD_S <= lag_s <= MAX_LAG_S


def _follows(stamp_s: float, newest_s: float, received_s: float) -> bool:
    """Whether a stamp carries on the sequence of those before it."""
    return newest_s - _JITTER_S < stamp_s <= received_s + MAX_LEAD_S
