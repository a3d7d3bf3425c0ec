"""Whether a silence of the inputs is their usual spacing, or a stall or a step of the clock."""

import math
from collections.abc import Iterable, Mapping

from eiae_localization.localizer.diagnostics.monitor import Monitor
from eiae_localization.localizer.sensors import BODY_INPUTS, INPUTS

STALL_S = 2.0  # This long with no message and no poll is a stall, however slow the inputs are.
OVERDUE_S = 0.2  # A poll or a sample that is later than this is not merely on a busy machine.
_MIN_GAP_S = 0.1  # A shorter hole in the stamps of every input is ordinary jitter.
_GAP_SPACINGS = 2.5  # A gap is longer than this many of the fastest input's usual steps.
_MIN_STEP_BACK_S = 0.01  # A time of receipt that goes back by more shows a step of the clock.
_DRAIN_S = 0.5  # After a stall, every queue has been read within this time.


class Silences:
    """When each input was last received and stamped, since the last reset."""

    def __init__(self, monitors: Mapping[str, Monitor]) -> None:
        self._monitors = monitors
        self._receipts_s: dict[str, float] = {}  # The last one of each input.
        self._received_s = -math.inf  # The last receipt of any input.
        self._newest_s = -math.inf  # The newest stamp that was accepted.
        self._drained_s = -math.inf  # Until then, the body's sensors may still have a backlog.

    @property
    def body_stamp_s(self) -> float:
        """The newest stamp of the body's sensors."""
        return max(self._monitors[name].stamp_s for name in BODY_INPUTS)

    @property
    def stall_limit_s(self) -> float:
        """The longest time that passes without any message, unless the host has stalled."""
        return min(self._gap_limit_s(INPUTS), STALL_S)

    def note_accepted(self, name: str, stamp_s: float) -> None:
        self._monitors[name].note_accepted(stamp_s)
        self._newest_s = max(self._newest_s, stamp_s)

    def note_receipt(self, name: str, received_s: float, now_s: float) -> bool:
        """Excuse a silence of all inputs that ends here. Returns whether the clock stepped back."""
        silent_s = received_s - self._received_s
        # Callers on several threads may overtake each other, but no input overtakes itself.
        stepped_back = received_s < self._receipts_s.get(name, received_s) - _MIN_STEP_BACK_S
        if stepped_back:
            self._receipts_s.clear()
            self.excuse(now_s, received_s)
        elif silent_s > OVERDUE_S and silent_s > self._gap_limit_s(BODY_INPUTS):
            self.excuse(self._received_s, received_s)
        self._receipts_s[name] = self._received_s = received_s
        return stepped_back

    def note_stall(self, before_s: float, now_s: float) -> None:
        if self._gap_limit_s(BODY_INPUTS) < now_s - before_s:
            self._drained_s = now_s + _DRAIN_S

    def excuse(self, before_s: float, now_s: float) -> None:
        """No input is to blame for being silent between these times."""
        for monitor in self._monitors.values():
            monitor.excuse(before_s, now_s)

    def is_clock_jump(self, before_s: float, now_s: float, due_s: float) -> bool:
        """Whether a message, and the poll due at `due_s`, should have come between these times."""
        return now_s - before_s > (self.stall_limit_s if now_s - due_s > OVERDUE_S else STALL_S)

    def unseen_s(self, stamp_s: float, now_s: float) -> float:
        """How long before this stamp the body's sensors were cut off; zero if they were not."""
        if now_s < self._drained_s:  # The fixes' backlog may be read before those sensors'.
            unseen_s = stamp_s - self.body_stamp_s
            return unseen_s if unseen_s > OVERDUE_S else 0.0
        unseen_s = stamp_s - self._newest_s
        silent = unseen_s > OVERDUE_S and unseen_s > self._gap_limit_s(BODY_INPUTS)
        return unseen_s if silent else 0.0

    def hole_limit_s(self, hole_s: float) -> float:
        """The length from which a stretch without any stamp is a gap. This one lasts `hole_s`.

        Fixes alone fall silent in every tunnel, so only the body's sensors can show a gap.
        """
        return self._gap_limit_s(BODY_INPUTS) if hole_s > _MIN_GAP_S else math.inf

    def _gap_limit_s(self, names: Iterable[str]) -> float:
        """The longest silence that is usual for these inputs; infinite if they had all stopped."""
        least_s = math.inf
        for name in names:
            monitor = self._monitors[name]
            limit_s = max(_GAP_SPACINGS * monitor.spacing_s, _MIN_GAP_S)
            if self._newest_s - monitor.stamp_s <= limit_s:
                least_s = min(least_s, limit_s)
        return least_s
