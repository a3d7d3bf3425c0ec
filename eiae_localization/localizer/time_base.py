"""The Localizer's own time: the shell's clock, unless all stamps run at another rate than that.

Speeds and turn rates are per second of the stamps. So under a simulator or a bag that runs fast
or slowly, the filter must run at the stamps' rate, while the shell goes on by its own clock.
"""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.localizer.diagnostics.input_clock import MAX_LAG_S, MAX_LEAD_S, on_time
from eiae_localization.localizer.diagnostics.stamp_rates import (
    LEAST_RATE_ERROR,
    Line,
    StampRate,
    agrees,
    keeps_time,
)
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Measurement

MAX_CLOCK_S = 1e11  # Past this a float no longer resolves the steps.
_REVIEW_S = 0.25  # The rates are looked at this often, so that a message costs next to nothing.
_MAX_BACKLOG_S = 60.0  # Stamps that gain on the clock from less far behind are catching up.
_MAX_QUEUE_S = 5.0  # Stamps that were on time and fall behind by less are waiting in a queue.
_STEERING_S = 1.0  # An error of the own time is taken up over this much of the shell's clock.
_MAX_STEERING = 0.5  # That changes the rate by at most this share, so time never runs back.
_JITTER_S = 0.2  # Times of receipt scatter by up to this much, which a fast rate magnifies.
_KEPT_PIECES = 256  # They reach back a minute, to the oldest estimate at the slowest rate.
_ROUNDING_S = 1e-6  # A Unix time that is mapped there and back changes by less than this.


class Change(NamedTuple):
    """The stamps are read anew from here on, so what was made of the earlier ones is void."""

    step_s: float  # The own time steps by this much,
    rate_ratio: float  # and then runs this many times as fast as before.


class TimeBase:
    """While `following`, the own time is a continuous, piecewise linear function of the clock."""

    def __init__(self) -> None:
        self.following = False
        self._rate = 1.0
        self._shift_s = 0.0  # A stamp plus this is on the own time.
        self._pieces: deque[Line] = deque(maxlen=_KEPT_PIECES)
        self._reviewed_s = -math.inf
        self._latest: dict[str, Measurement] = {}  # Each input's, since the last review.
        self._inputs: defaultdict[str, StampRate] = defaultdict(StampRate)
        self._least_lags_s: dict[str, float] = {}  # Each input's, while it kept time.

    def note(self, name: str, measurement: Measurement) -> Change | None:
        """Call this for every message, as the shell gave it."""
        self._latest[name] = measurement
        now_s = measurement.received_s
        if -_REVIEW_S < now_s - self._reviewed_s < _REVIEW_S or not abs(now_s) < MAX_CLOCK_S:
            return None
        self._reviewed_s = now_s
        self._take_samples()
        return self._keep_following(now_s) if self.following else self._look_for_rate(now_s)

    def own_s(self, shell_s: float) -> float:
        for piece in reversed(self._pieces):
            if piece.shell_s <= shell_s:
                return piece.time_at_s(shell_s)
        return self._pieces[0].time_at_s(shell_s) if self.following else shell_s

    def shell_s(self, own_s: float) -> float:
        for piece in reversed(self._pieces):
            if piece.time_s <= own_s:
                return piece.shell_at_s(own_s)
        return self._pieces[0].shell_at_s(own_s) if self.following else own_s

    def due_s(self, own_s: float) -> float:
        """A time on the shell's clock at which the own time has surely reached this."""
        return self.shell_s(own_s) + _ROUNDING_S if self.following else own_s

    def on_own_time(self, measurement: Measurement) -> Measurement:
        """A stamp of zero says that there is none, and stays."""
        stamp_s = measurement.stamp_s and measurement.stamp_s + self._shift_s
        return measurement._replace(stamp_s=stamp_s, received_s=self.own_s(measurement.received_s))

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
        return self._follow(_usual(lines, now_s), now_s) if lines else None

    def _is_queue(self, name: str, line: Line) -> bool:
        """Whether a queue that fills or drains explains the line, as it would with right stamps."""
        lag_s, least_s = line.shell_s - line.time_s, self._least_lags_s.get(name)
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
        return self._is_quorum(sum(agrees(line.rate, rate) for rate in known))

    def _is_quorum(self, count: int) -> bool:
        """An input speaks for all only if no other has ever been heard."""
        return count >= min(len(self._inputs), 2)

    def _keep_following(self, now_s: float) -> Change | None:
        lines = []
        for stamps in self._inputs.values():
            if stamps.is_live(now_s) and (steady := stamps.steady_line(unlike_clock=False)):
                line = steady[0]
                right = abs(line.rate - 1.0) <= LEAST_RATE_ERROR
                if on_time(stamps.lag_s) and (right or keeps_time(self._rate, line.rate)):
                    return self._stop_following(now_s)
                lines.append(line)
        stamp_s = self.own_s(now_s) - self._shift_s
        reach_s = MAX_LEAD_S + _JITTER_S * self._rate
        errors_s = {line: line.time_at_s(now_s) - stamp_s for line in lines}
        if near := [line for line in lines if -reach_s - MAX_LAG_S < errors_s[line] < reach_s]:
            prompt = max(near, key=errors_s.__getitem__)
            if errors_s[prompt] > -reach_s or not self._is_quorum(len(lines)):
                self._steer(prompt.rate, errors_s[prompt], now_s)
                return None
        # The simulator was paused or reset, the bag has looped, or the rate has changed abruptly.
        if lines and self._is_quorum(len(lines)):
            return self._follow(_usual(lines, now_s), now_s)
        return None

    def _follow(self, line: Line, now_s: float) -> Change:
        own_s, change = self.own_s(now_s), Change(0.0, line.rate / self._rate)
        self.following, self._rate, self._shift_s = True, line.rate, own_s - line.time_at_s(now_s)
        self._pieces.clear()
        self._pieces.append(Line(now_s, own_s, line.rate))
        return change

    def _stop_following(self, now_s: float) -> Change:
        change = Change(now_s - self.own_s(now_s), 1.0 / self._rate)
        self.following, self._rate, self._shift_s = False, 1.0, 0.0
        self._pieces.clear()
        return change

    def _steer(self, rate: float, error_s: float, now_s: float) -> None:
        own_s, pieces, most = self.own_s(now_s), self._pieces, _MAX_STEERING * rate
        while pieces and pieces[-1].shell_s >= now_s:
            pieces.pop()
        steered = Line(now_s, own_s, rate + min(max(error_s / _STEERING_S, -most), most))
        end_s = now_s + _STEERING_S
        pieces.extend((steered, Line(end_s, steered.time_at_s(end_s), rate)))
        self._rate = rate


def _usual(lines: list[Line], now_s: float) -> Line:
    """That of the promptest input, leaving out any whose own clock is ahead of the rest."""
    latest_s = statistics.median_low(line.time_at_s(now_s) for line in lines) + MAX_LAG_S
    usual = (line for line in lines if line.time_at_s(now_s) <= latest_s)
    return max(usual, key=lambda line: line.time_at_s(now_s))
