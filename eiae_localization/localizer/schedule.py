"""When estimates go out: at a steady rate, and at once where a fix falls on the beat."""

import math

from eiae_localization.estimation.switch import fix_interval_s

_MAX_WAIT_S = 0.15  # Fixes that are in transit for longer are not waited for, but rewound to.
_MAX_BACKLOG_S = 2.0
_MAX_PAUSE = 1.5  # periods between two estimates, so that a transform never lapses
_HOLD_S = 0.3
_MAX_SLEW = 0.02  # Each output may move towards the fixes' own beat by this share of a period.


class Schedule:
    """Each slot gives one estimate: under the stamp of a fix that is near it, or under its own."""

    def __init__(self, period_s: float) -> None:
        self.due_s = math.inf  # The next estimate is due at this time of receipt.
        self._period_s = period_s
        self._slot_s = math.inf
        self._last_out_s = self._given_s = -math.inf  # its stamp, and the shell's clock
        self._fix_s = -math.inf
        self._fix_interval_s = period_s
        self._fix_transit_s = 0.0
        self._held_until_s = -math.inf

    @property
    def next_fix_s(self) -> float:
        """When the next fix should arrive."""
        return self._fix_s + self._fix_interval_s + self._fix_transit_s

    def start(self, stamp_s: float) -> None:
        if self._slot_s == math.inf:
            self._slot_s = self.due_s = stamp_s

    def note_fix(self, stamp_s: float, received_s: float) -> None:
        self.start(stamp_s)
        if stamp_s > self._fix_s:
            if self._fix_s > -math.inf:
                self._fix_interval_s = fix_interval_s(self._fix_interval_s, stamp_s - self._fix_s)
            self._fix_s = stamp_s
        transit_s = max(received_s - stamp_s, 0.0)
        self._fix_transit_s += 0.3 * (min(transit_s, 2.0 * _MAX_WAIT_S) - self._fix_transit_s)
        if stamp_s > self._held_until_s - 2.0 * _HOLD_S:
            self._held_until_s = -math.inf
        self._plan()

    def hold(self, now_s: float) -> None:
        """Wait briefly for a fresh fix before giving anything more."""
        self._held_until_s = now_s + _HOLD_S
        self._plan()

    def take(self, now_s: float) -> list[float]:
        """The stamps of the estimates that are due."""
        if now_s - self._slot_s > _MAX_BACKLOG_S:
            self._slot_s += (now_s - self._slot_s) // self._period_s * self._period_s
            self._plan()
        stamps_s = []
        while self.due_s <= now_s:
            stamp_s = self._slot_s
            if self._fix_on_slot:
                stamp_s = self._fix_s
                if self._fix_interval_s > 0.9 * self._period_s:
                    limit_s = _MAX_SLEW * self._period_s
                    self._slot_s += min(max(stamp_s - self._slot_s, -limit_s), limit_s)
            stamps_s.append(stamp_s)
            self._last_out_s, self._given_s = stamp_s, now_s
            self._slot_s += self._period_s
            self._plan()
        return stamps_s

    @property
    def _reach_s(self) -> float:
        return 0.5 * min(self._period_s, self._fix_interval_s)

    @property
    def _fix_on_slot(self) -> bool:
        # The margin keeps a fix half-way between two slots from crowding the one before it.
        fresh = self._fix_s > self._last_out_s + 0.1 * self._period_s
        return fresh and abs(self._fix_s - self._slot_s) <= self._reach_s

    def _plan(self) -> None:
        due_s = self._slot_s
        early_s = due_s - (self._fix_s + self._fix_interval_s)
        if self._fix_on_slot:
            due_s = min(due_s, self._fix_s) - self._reach_s
        elif (
            -self._reach_s <= early_s <= 1.5 * self._period_s and self._fix_transit_s <= _MAX_WAIT_S
        ):
            latest_s = max(self._given_s + _MAX_PAUSE * self._period_s, due_s)
            due_s = min(due_s + self._reach_s + self._fix_transit_s, latest_s)
        self.due_s = max(due_s, self._held_until_s)
