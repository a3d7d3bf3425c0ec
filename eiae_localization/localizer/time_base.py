"""Filter time: the host clock, unless all stamps run at another rate than that.

The host is the node or the replay that calls the Localizer, and its clock gives `received_s`.
Speeds and turn rates are per second of the stamps. So under a simulator or a bag that runs fast
or slowly, the filter must run at the stamps' rate, while the host goes on by its own clock.
"""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.localizer.diagnostics.input_clock import (
    MAX_CLOCK_S,
    MAX_LAG_S,
    MAX_LEAD_S,
    on_time,
)
from eiae_localization.localizer.diagnostics.stamp_rates import (
    LEAST_RATE_ERROR,
    Line,
    StampRate,
    agrees,
    keeps_time,
)
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Measurement

_REVIEW_S = 0.25  # The rates are looked at this often, so that a message costs next to nothing.
_MAX_BACKLOG_S = 60.0  # Stamps that gain on the clock from less far behind are catching up.
_MAX_QUEUE_S = 5.0  # Stamps that were on time and fall behind by less are waiting in a queue.
_SLEW_S = 1.0  # An error of the filter time is slewed out over this much of the host clock.
_MAX_SLEW_SHARE = 0.5  # A slew changes the rate by at most this share, so time never runs back.
_JITTER_S = 0.2  # Times of receipt scatter by up to this much, which a fast rate magnifies.
_KEPT_PIECES = 256  # They reach back a minute, to the oldest estimate at the slowest rate.
_ROUNDING_S = 1e-6  # A Unix time that is mapped there and back changes by less than this.


class Change(NamedTuple):
    """The stamps are read anew from here on, so what was made of the earlier ones is void."""

    step_s: float  # The filter time steps by this much.
    rate_ratio: float  # Its new rate, over its old one.


class TimeBase:
    """While `following`, filter time is a continuous, piecewise linear function of the clock."""

    def __init__(self) -> None:
        self.following = False
        self._rate = 1.0
        self._shift_s = 0.0  # A stamp plus this is on the filter time.
        self._pieces: deque[Line] = deque(maxlen=_KEPT_PIECES)
        self._reviewed_s = -math.inf
        self._latest: dict[str, Measurement] = {}  # Each input's last one since the review.
        self._inputs: defaultdict[str, StampRate] = defaultdict(StampRate)
        self._least_lags_s: dict[str, float] = {}  # Each input's least lag while it kept time.

    def note(self, name: str, measurement: Measurement) -> Change | None:
        """Call this for every message, as the host gave it."""
        self._latest[name] = measurement
        now_s = measurement.received_s
        if -_REVIEW_S < now_s - self._reviewed_s < _REVIEW_S or not abs(now_s) < MAX_CLOCK_S:
            return None
        self._reviewed_s = now_s
        self._take_samples()
        return self._keep_following(now_s) if self.following else self._look_for_rate(now_s)

    def filter_s(self, host_s: float) -> float:
        for piece in reversed(self._pieces):
            if piece.host_s <= host_s:
                return piece.time_at_s(host_s)
        return self._pieces[0].time_at_s(host_s) if self.following else host_s

    def host_s(self, filter_s: float) -> float:
        for piece in reversed(self._pieces):
            if piece.time_s <= filter_s:
                return piece.host_at_s(filter_s)
        return self._pieces[0].host_at_s(filter_s) if self.following else filter_s

    def due_s(self, filter_s: float) -> float:
        """A time on the host clock at which the filter time has surely reached this."""
        return self.host_s(filter_s) + _ROUNDING_S if self.following else filter_s

    def on_filter_time(self, measurement: Measurement) -> Measurement:
        """A stamp of zero says that there is none, and stays."""
        stamp_s = measurement.stamp_s and measurement.stamp_s + self._shift_s
        return measurement._replace(
            stamp_s=stamp_s, received_s=self.filter_s(measurement.received_s)
        )

    def findings(self) -> Iterator[Finding]:
        if abs(self._rate - 1.0) > LEAST_RATE_ERROR:
            message = (
                f"The sensors' stamps run at {self._rate:.2f} times the rate of the clock (limit "
                f"{LEAST_RATE_ERROR:.0%} off), and the filter follows them. With a simulator or "
                "a bag, set use_sim_time, and play the bag with --clock."
            )
            yield Finding("clock_rate", Level.WARN, "filter", message)

    def _take_samples(self) -> None:
        for name, latest in self._latest.items():
            if 0.0 < abs(latest.stamp_s) < MAX_CLOCK_S and abs(latest.received_s) < MAX_CLOCK_S:
                stamps = self._inputs[name]
                stamps.add(latest.received_s, latest.stamp_s)
                if stamps.has_kept_time():
                    least_s = self._least_lags_s.get(name, math.inf)
                    self._least_lags_s[name] = min(least_s, stamps.lag_s)
        self._latest.clear()

    def _look_for_rate(self, now_s: float) -> Change | None:
        lines = []
        for name, stamps in self._inputs.items():
            if on_time(stamps.lag_s) or not stamps.is_live(now_s):
                continue
            if steady := stamps.steady_line(unlike_clock=True):
                line, since_s = steady
                if not self._is_queue(name, line) and self._is_common(line, since_s):
                    lines.append(line)
        return self._follow(_promptest(lines, now_s), now_s) if lines else None

    def _is_queue(self, name: str, line: Line) -> bool:
        """Whether a queue that fills or drains explains the line, as it would with right stamps."""
        lag_s, least_s = line.host_s - line.time_s, self._least_lags_s.get(name)
        if line.rate > 1.0:
            usual_lags_s = (0.0,) if least_s is None else (0.0, least_s)
            return any(-MAX_LEAD_S < lag_s - usual_s < _MAX_BACKLOG_S for usual_s in usual_lags_s)
        return least_s is not None and on_time(least_s) and lag_s < _MAX_QUEUE_S

    def _is_common(self, line: Line, since_s: float) -> bool:
        """One input that kept time when last heard shows that the others' clocks are at fault."""
        rates = [stamps.rate_since(since_s) for stamps in self._inputs.values()]
        known = [rate for rate in rates if rate is not None]
        if any(keeps_time(line.rate, rate) for rate in known):
            return False
        return self._speak_for_all(sum(agrees(line.rate, rate) for rate in known))

    def _speak_for_all(self, count: int) -> bool:
        """An input speaks for all only if no other has ever been heard."""
        return count >= min(len(self._inputs), 2)

    def _keep_following(self, now_s: float) -> Change | None:
        lines = []
        for stamps in self._inputs.values():
            if stamps.is_live(now_s) and (steady := stamps.steady_line(unlike_clock=False)):
                line, _ = steady
                right = abs(line.rate - 1.0) <= LEAST_RATE_ERROR
                if on_time(stamps.lag_s) and (right or keeps_time(self._rate, line.rate)):
                    return self._stop_following(now_s)
                lines.append(line)
        stamp_s = self.filter_s(now_s) - self._shift_s
        tolerance_s = MAX_LEAD_S + _JITTER_S * self._rate
        errors_s = {line: line.time_at_s(now_s) - stamp_s for line in lines}
        if near := [
            line for line in lines if -tolerance_s - MAX_LAG_S < errors_s[line] < tolerance_s
        ]:
            prompt = max(near, key=errors_s.__getitem__)
            if errors_s[prompt] > -tolerance_s or not self._speak_for_all(len(lines)):
                self._slew(prompt.rate, errors_s[prompt], now_s)
                return None
        # The simulator was paused or reset, the bag has looped, or the rate has changed abruptly.
        if lines and self._speak_for_all(len(lines)):
            return self._follow(_promptest(lines, now_s), now_s)
        return None

    def _follow(self, line: Line, now_s: float) -> Change:
        filter_s, change = (
            self.filter_s(now_s),
            Change(step_s=0.0, rate_ratio=line.rate / self._rate),
        )
        self.following, self._rate, self._shift_s = (
            True,
            line.rate,
            filter_s - line.time_at_s(now_s),
        )
        self._pieces.clear()
        self._pieces.append(Line(now_s, filter_s, line.rate))
        return change

    def _stop_following(self, now_s: float) -> Change:
        change = Change(step_s=now_s - self.filter_s(now_s), rate_ratio=1.0 / self._rate)
        self.following, self._rate, self._shift_s = False, 1.0, 0.0
        self._pieces.clear()
        return change

    def _slew(self, rate: float, error_s: float, now_s: float) -> None:
        filter_s, pieces, most = self.filter_s(now_s), self._pieces, _MAX_SLEW_SHARE * rate
        while pieces and pieces[-1].host_s >= now_s:
            pieces.pop()
        slewed = Line(now_s, filter_s, rate + min(max(error_s / _SLEW_S, -most), most))
        end_s = now_s + _SLEW_S
        pieces.extend((slewed, Line(end_s, slewed.time_at_s(end_s), rate)))
        self._rate = rate


def _promptest(lines: list[Line], now_s: float) -> Line:
    """The line of the least delayed input, leaving out any whose own clock is ahead of the rest."""
    latest_s = statistics.median_low(line.time_at_s(now_s) for line in lines) + MAX_LAG_S
    usual = (line for line in lines if line.time_at_s(now_s) <= latest_s)
    return max(usual, key=lambda line: line.time_at_s(now_s))
