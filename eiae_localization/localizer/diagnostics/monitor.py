"""One input's bookkeeping: its clock, its rate, and what was refused."""

import math
from collections import Counter
from collections.abc import Iterator

from eiae_localization.localizer.diagnostics.input_clock import MAX_LAG_S, MAX_LEAD_S, InputClock
from eiae_localization.localizer.health import Finding, InputHealth, Level, Verdict

__all__ = ["MAX_LAG_S", "MAX_LEAD_S", "Monitor"]

_MAX_REFUSED_SHARE = 0.25  # An input of which more is refused gets a warning.
_REFUSAL_GAIN = 0.03  # The weight of each new message in that share.
# An input is lost after this many of its intervals without a message, and no sooner than this.
_TIMEOUT_INTERVALS, _MIN_TIMEOUT_S = 3.0, 1.0
_FIRST_MESSAGES, _FIRST_TIMEOUT_S = 2, 3.0  # So few messages show no rate, and have this timeout.
_SETTLING_S = 4.0  # After a step of the clock, a 1 Hz input needs this long to prove its offset.
_SPACING_MEMORY_S = 2.0  # The time constant with which a long spacing is forgotten.
_SPACING_GROWTH, _SPACING_GROWTH_S = 1.5, 0.02  # One outage raises the spacing by no more.
_MISTIMED = (Verdict.BAD_STAMP, Verdict.TOO_LATE)
_RATE_MESSAGES = 20  # The rate is averaged over this many messages.
# An outage says nothing of the rate, so it counts as no more than this many intervals, plus this.
_OUTAGE_INTERVALS, _OUTAGE_S = 10.0, 0.01
_LEAST_INTERVAL_S = 1e-9  # Messages that come closer together than this have no rate.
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
        self._clock = InputClock(name)
        self._received_s = -math.inf
        self._interval_s = 0.0
        self._refusals: Counter[Verdict] = Counter()
        self._refused_share = 0.0
        self._last_refusal = Verdict.ACCEPTED
        self.restart()

    def restart(self) -> None:
        """Forget the clock, and keep the counts."""
        self.stamp_s = -math.inf  # The latest stamp that was accepted.
        self.spacing_s = math.inf  # The longest step that is usual between its stamps.
        self._clock.restart()
        self._resumed_s, self._stalled_s = -math.inf, 0.0
        self._awaited_until_s = -math.inf

    def change_clock(self, step_s: float, rate_ratio: float) -> None:
        """The Localizer's time steps and changes its rate, and refusals so far were due to that."""
        self._received_s += step_s
        self._interval_s *= rate_ratio
        self._refused_share = 0.0

    def time_s(self, stamp_s: float, received_s: float) -> float | None:
        """The stamp on the host clock; None for one that cannot be trusted."""
        stalled_s = self._stalled_s if self._settling(received_s) else 0.0
        return self._clock.time_s(stamp_s, received_s, self.stamp_s, stalled_s)

    def is_repeat(self, content: tuple[object, ...], received_s: float) -> bool:
        return self._clock.is_repeat(content, received_s)

    def note_accepted(self, stamp_s: float) -> None:
        step_s = stamp_s - self.stamp_s
        if step_s <= 0.0:
            return
        self.stamp_s = stamp_s
        if self.spacing_s == math.inf:
            self.spacing_s = step_s
        else:
            most_s = _SPACING_GROWTH * self.spacing_s + _SPACING_GROWTH_S
            faded_s = self.spacing_s * math.exp(-step_s / _SPACING_MEMORY_S)
            self.spacing_s = max(min(step_s, most_s), faded_s)

    def excuse(self, before_s: float, now_s: float) -> None:
        """The host has stalled or its clock has stepped, and the input is not to blame for it."""
        self._resumed_s, self._stalled_s = now_s, max(now_s - before_s, 0.0)
        if before_s - self._received_s <= self._timeout_s:
            self._awaited_until_s = now_s + self._timeout_s

    def _settling(self, now_s: float) -> bool:
        return now_s - self._resumed_s < _SETTLING_S

    @property
    def _timeout_s(self) -> float:
        if self.messages <= _FIRST_MESSAGES:
            return _FIRST_TIMEOUT_S
        return max(_TIMEOUT_INTERVALS * self._interval_s, _MIN_TIMEOUT_S)

    def count(self, verdict: Verdict, received_s: float) -> Verdict:
        self.messages += 1
        interval_s = received_s - self._received_s
        if 0.0 <= interval_s < math.inf:
            if self.messages <= _RATE_MESSAGES:
                self._interval_s += (interval_s - self._interval_s) / (self.messages - 1)
            elif not self._clock.in_backlog:
                most_s = _OUTAGE_INTERVALS * self._interval_s + _OUTAGE_S
                interval_s = interval_s if interval_s < most_s else most_s
                self._interval_s += (interval_s - self._interval_s) / _RATE_MESSAGES
        self._received_s = received_s
        self._refused_share *= 1.0 - _REFUSAL_GAIN
        if verdict is not Verdict.ACCEPTED:
            self._refusals[verdict] += 1
            excused = verdict in _MISTIMED and (
                self._clock.in_backlog or self._settling(received_s)
            )
            if verdict in _ADVICE and not excused:
                self._refused_share += _REFUSAL_GAIN
                self._last_refusal = verdict
        return verdict

    def health(self, now_s: float) -> InputHealth:
        timeout_s = self._timeout_s
        if now_s < self._awaited_until_s:  # Its next message may still be in a queue.
            timeout_s = max(timeout_s, self._awaited_until_s - self._received_s)
        age_s = max(now_s - self._received_s, 0.0)
        has_rate = self._interval_s > _LEAST_INTERVAL_S and age_s <= timeout_s
        rate_hz = 1.0 / self._interval_s if has_rate else 0.0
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
        yield from self._clock.findings(now_s - health.timeout_s)
        if self._refused_share > _MAX_REFUSED_SHARE:
            yield Finding(
                self._last_refusal.value,
                Level.WARN,
                name,
                f"{self._refused_share:.0%} of recent {name} messages were refused "
                f"(limit {_MAX_REFUSED_SHARE:.0%}): {_ADVICE[self._last_refusal]}.",
            )
