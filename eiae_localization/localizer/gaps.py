"""Stretches of time that no input covers, and what the filter is told of them.

Across one the vehicle may have driven on while its messages were lost. Or the clock has stepped,
and no time has passed at all. The stamps cannot tell which, so the filter allows for both.
"""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import KNOWN_YAW_VAR, Solution
from eiae_localization.localizer.timeline import Timeline, Widening

_MARGIN_S = 0.05  # A widening precedes the data after its gap by this, so no step is too short.


class _Gap(NamedTuple):
    start_s: float
    end_s: float
    limit_s: float  # A part of it that is no longer than this is the inputs' usual spacing.
    widened_s: float  # The stamp of its event in the timeline.


def coasted(solution: Solution, unseen_s: float) -> Solution:
    """A solution this long after the newest data. The filter holds the last yaw rate as if true."""
    yaw_var_rad2 = max(solution.yaw_var_rad2, Widening(unseen_s).yaw_sigma_rad(solution) ** 2)
    known = solution.heading_known and yaw_var_rad2 < KNOWN_YAW_VAR
    return solution._replace(yaw_var_rad2=yaw_var_rad2, heading_known=known)


class Gaps:
    """Each gap widens the covariance. Late data that fills a part of it takes that part back."""

    def __init__(self, timeline: Timeline) -> None:
        self.newest_s = -math.inf  # Time up to here is covered, or lies in a gap.
        self.closed_s = -math.inf  # Stamps up to here occur twice, since the clock stepped back.
        self._timeline = timeline
        self._gaps: list[_Gap] = []

    def cover(self, stamp_s: float, limit_s: float) -> None:
        """Note data of this stamp. More than `limit_s` since the newest leaves a gap."""
        if stamp_s > self.newest_s:
            if self.newest_s > -math.inf:
                self._open(self.newest_s, stamp_s, limit_s)
            self.newest_s = stamp_s
        elif gap := self._around(stamp_s):
            self._gaps.remove(gap)
            self._timeline.withdraw(gap.widened_s)
            self._open(gap.start_s, stamp_s, gap.limit_s)
            self._open(stamp_s, gap.end_s, gap.limit_s)

    def step_back(self, from_s: float, step_s: float) -> None:
        """The vehicle drives on unseen until the clock is at `from_s` again."""
        self.closed_s = max(from_s, self.newest_s)
        if self._timeline.started:
            self._timeline.insert(self.closed_s, Widening(step_s))

    def hides(self, stamp_s: float) -> bool:
        """Whether an estimate of this stamp might be for a moment that never was, or was twice."""
        gap = self._around(stamp_s)
        return stamp_s <= self.closed_s or (gap is not None and stamp_s < gap.widened_s)

    def forget(self) -> None:
        self._gaps = [gap for gap in self._gaps if self._timeline.reaches(gap.end_s)]

    def _around(self, stamp_s: float) -> _Gap | None:
        for gap in self._gaps:
            if gap.start_s < stamp_s < gap.end_s:
                return gap
        return None

    def _open(self, start_s: float, end_s: float, limit_s: float) -> None:
        if end_s - start_s > limit_s and self._timeline.started:
            widened_s = self._timeline.insert(end_s - _MARGIN_S, Widening(end_s - start_s))
            self._gaps.append(_Gap(start_s, end_s, limit_s, widened_s))
