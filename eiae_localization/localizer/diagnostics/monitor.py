"""One input's bookkeeping: its clock, its rate, and what was refused."""

import math
from collections import Counter
from collections.abc import Iterator

from eiae_localization.localizer.health import Finding, InputHealth, Level, Verdict

MAX_LAG_S = 1.5  # a stamp further behind its receipt is not transport delay
MAX_LEAD_S = 0.5
_STEADY_S, _STEADY_COUNT = 1.0, 3  # an offset that lasts this long is the sensor's clock
_MAX_REFUSED_SHARE = 0.25
_STUCK_SHARE = 0.001  # of the time that passes; even a slow simulator's clock does more
_RATE_MESSAGES = 20
_ADVICE = {
    Verdict.NOT_FINITE: "they hold NaN or infinity; check the driver",
    Verdict.OUT_OF_RANGE: "their values are impossible; check the driver's units",
    Verdict.EMPTY: "every field is marked as absent; check the driver",
    Verdict.WRONG_FRAME: "their frame_id is not the map frame; transform them or set map_frame",
    Verdict.REPEATED: "they repeat an earlier one; look for a second publisher or a relay",
    Verdict.BAD_STAMP: "their stamps are erratic; check how the driver stamps them",
    Verdict.TOO_LATE: "they come too late to apply; look for a full queue or a slow link",
}


class Monitor:
    def __init__(self, name: str) -> None:
        self.name = name
        self.messages = 0
        self._received_s = -math.inf
        self._interval_s = 0.0
        self._refusals: Counter[Verdict] = Counter()
        self._refused_share = 0.0
        self._last_refusal = Verdict.ACCEPTED
        self.restart()

    def restart(self) -> None:
        """Forget the clock, and keep the counts."""
        self.stamp_s = -math.inf  # the latest one let through
        self._offset_s: float | None = None
        self._offset_uses = 0
        self._zero_stamp_s = self._stuck_stamp_s = -math.inf
        self._content: tuple[object, ...] | None = None
        self._moved = (math.nan, 0.0, 0)  # the last stamp that had, its receipt, and messages since
        self._trial = (math.nan, 0.0, 0)  # a new offset, when it was first seen, and how often

    def time_s(self, stamp_s: float, received_s: float) -> float | None:
        """The stamp on the shell's clock; None for one that cannot be trusted."""
        lag_s = received_s - stamp_s
        if stamp_s == 0.0 and abs(received_s) > 1.0:
            self._zero_stamp_s = received_s
            return received_s
        if stamp_s - self._moved[0] > _STUCK_SHARE * (received_s - self._moved[1]):
            self._moved = (stamp_s, received_s, 0)
        elif self._is_stuck(stamp_s, received_s):
            return received_s
        if -MAX_LEAD_S <= lag_s <= MAX_LAG_S:
            self._offset_uses = 0
            return stamp_s
        return self._shifted_s(stamp_s, received_s, lag_s) if math.isfinite(lag_s) else None

    def is_echo(self, content: tuple[object, ...], received_s: float) -> bool:
        """Whether a message under a stamp that is stuck is simply the last one again."""
        if self._stuck_stamp_s != received_s:
            return False
        last, self._content = self._content, content
        return last in (None, content)

    def _is_stuck(self, stamp_s: float, received_s: float) -> bool:
        from_stamp_s, from_s, count = self._moved
        waited_s = received_s - from_s
        if not abs(stamp_s - from_stamp_s) <= _STUCK_SHARE * waited_s:
            self._moved = (stamp_s, received_s, 0)
            return False
        self._moved = (from_stamp_s, from_s, count + 1)
        stuck = count >= _STEADY_COUNT and waited_s >= _STEADY_S
        if stuck:
            self._stuck_stamp_s, self._offset_uses = received_s, 0
        return stuck

    def _shifted_s(self, stamp_s: float, received_s: float, lag_s: float) -> float | None:
        trial_s, since_s, count = self._trial
        steady = abs(lag_s - trial_s) < MAX_LEAD_S
        self._trial = (trial_s, since_s, count + 1) if steady else (lag_s, received_s, 1)
        offset_s = self._offset_s
        if offset_s is not None and -MAX_LEAD_S <= lag_s - offset_s <= MAX_LAG_S:
            offset_s += 0.01 * (lag_s - offset_s)  # follows a drifting clock
        elif self.stamp_s == -math.inf or (
            steady and count >= _STEADY_COUNT and received_s - since_s >= _STEADY_S
        ):
            offset_s = lag_s
        else:
            # After a stall, old stamps that carry on the sequence are a backlog.
            return stamp_s if self.stamp_s < stamp_s < received_s else None
        self._offset_s = offset_s
        self._offset_uses += 1
        return min(stamp_s + offset_s, received_s + MAX_LEAD_S) if abs(lag_s) < 1e11 else received_s

    def count(self, verdict: Verdict, received_s: float) -> Verdict:
        self.messages += 1
        interval_s = received_s - self._received_s
        if 0.0 <= interval_s < math.inf:
            if self.messages <= _RATE_MESSAGES:
                self._interval_s += (interval_s - self._interval_s) / (self.messages - 1)
            else:
                most_s = 10.0 * self._interval_s + 0.01  # an outage says nothing about the rate
                interval_s = interval_s if interval_s < most_s else most_s
                self._interval_s += (interval_s - self._interval_s) / _RATE_MESSAGES
        self._received_s = received_s
        self._refused_share *= 0.97
        if verdict is not Verdict.ACCEPTED:
            self._refusals[verdict] += 1
            if verdict in _ADVICE:
                self._refused_share += 0.03
                self._last_refusal = verdict
        return verdict

    def health(self, now_s: float) -> InputHealth:
        timeout_s = max(3.0 * self._interval_s, 1.0) if self.messages > 2 else 3.0
        age_s = max(now_s - self._received_s, 0.0)
        rate_hz = 1.0 / self._interval_s if self._interval_s > 1e-9 and age_s <= timeout_s else 0.0
        return InputHealth(self.messages, rate_hz, age_s, timeout_s, dict(self._refusals))

    def findings(self, now_s: float) -> Iterator[Finding]:
        name, health = self.name, self.health(now_s)
        if self.messages and health.age_s > health.timeout_s:
            yield Finding(
                f"{name}_lost",
                Level.WARN,
                name,
                f"No {name} message for {health.age_s:.1f} s (limit {health.timeout_s:.1f} s); "
                "carrying on without. If this is no outage, check the driver and its cable.",
            )
            return
        if now_s - self._zero_stamp_s < health.timeout_s:
            yield Finding(
                "zero_stamp",
                Level.WARN,
                name,
                f"The {name} stamps are zero, so the time of receipt is used. "
                "Have the driver fill in header.stamp.",
            )
        if now_s - self._stuck_stamp_s < health.timeout_s:
            yield Finding(
                "stuck_stamp",
                Level.WARN,
                name,
                f"The {name} stamps stand still, so the time of receipt is used. "
                "Have the driver stamp each message anew.",
            )
        if self._offset_s is not None and self._offset_uses >= _STEADY_COUNT:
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
        if self._refused_share > _MAX_REFUSED_SHARE:
            yield Finding(
                self._last_refusal.value,
                Level.WARN,
                name,
                f"{self._refused_share:.0%} of recent {name} messages were refused "
                f"(limit {_MAX_REFUSED_SHARE:.0%}): {_ADVICE[self._last_refusal]}.",
            )
