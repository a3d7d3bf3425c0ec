"""How far the vehicle drifts without fixes: trial outages, run beside the real filter."""

import copy
import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Filter, FixUse, Mode, PositionFix
from eiae_localization.localizer.replay import MAX_GAP_S
from eiae_localization.localizer.timeline import Checkpoint

OUTAGE_S = 30.0
WARM_UP_S = 20.0  # from the filter's start to the first trial
_REST_S = 60.0  # between two
_SAMPLE_S = 0.5
_MOVING_MPS = 0.2  # standing still would flatter any vehicle
_FRESH_S = 3.0  # a trial needs a fix this near its end, to be compared with


class Trial(NamedTuple):
    """Where dead reckoning put the vehicle."""

    stamps_s: Array
    position_m: Array  # east and north
    protection_level_m: Array


class OutageTrials:
    """An Observer that copies the filter now and then, and drives the copy on without fixes.

    The receiver's velocity and heading are cut too. The real filter is never touched.
    """

    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.end_track()

    def end_track(self) -> None:
        self._blind: Filter | None = None
        self._rows: list[tuple[float, float, float, float]] = []
        self._due_s = self._fix_s = math.nan

    def settle(self, step: Checkpoint) -> None:
        # After a pause the filter must find its heading anew, as at the start.
        if math.isnan(self._due_s) or step.stamp_s - self._fix_s > MAX_GAP_S:
            self._due_s = step.stamp_s + WARM_UP_S
        fixed = step.use in (FixUse.FUSED, FixUse.WITHHELD)
        if fixed:
            self._fix_s = step.stamp_s
        if step.event and not isinstance(step.event, PositionFix):
            self._blind = None  # the clock leapt, or the vehicle was placed
        elif self._blind:
            self._go_on(self._blind, step)
        elif fixed and step.stamp_s >= self._due_s:
            solution = step.filter.solution()
            settled = solution.mode is not Mode.INIT and solution.heading_known
            if settled and abs(solution.speed_mps) > _MOVING_MPS:
                self._blind, self._rows = copy.copy(step.filter), []
                self._note(self._blind, step.stamp_s)

    def _go_on(self, blind: Filter, step: Checkpoint) -> None:
        assert step.motion
        blind.step(step.motion._replace(velocity=None, baseline=None), None)
        over = step.stamp_s - self._rows[0][0] > OUTAGE_S - 1e-3
        if over or step.stamp_s - self._rows[-1][0] > _SAMPLE_S - 1e-3:
            self._note(blind, step.stamp_s)
        if over:
            self._blind = None
            if step.stamp_s - self._fix_s < _FRESH_S:
                table = np.array(self._rows)
                self.trials.append(Trial(table[:, 0], table[:, 1:3], table[:, 3]))
                self._due_s = step.stamp_s + _REST_S

    def _note(self, blind: Filter, stamp_s: float) -> None:
        solution = blind.solution()
        self._rows.append((stamp_s, solution.east_m, solution.north_m, solution.protection_level_m))
