"""The DR/AKF switch: a mode, and the named condition that chose it."""

from enum import Enum

from eiae_localization.estimation.interface import Mode

_INTERVAL_GAIN = 0.3  # The weight of each new interval in the usual one.
_MAX_INTERVAL_RATIO = 2.0  # A longer gap, in usual intervals, counts as this long.
# The fixes have stopped after this many usual intervals without one, and no sooner than this.
_OVERDUE_INTERVALS, _MIN_OVERDUE_S = 2.5, 0.5


class Reason(Enum):
    """Each is reported as `mode_reason`."""

    FILLING = (Mode.INIT, "window_filling")
    WHITE = (Mode.AKF, "white")
    DRIFT_LIMIT = (Mode.AKF, "drift_exceeds_alpha")
    FIXES_ALONE = (Mode.AKF, "fixes_alone")  # Dead reckoning lacks a heading or a speed.
    OFFSET = (Mode.AKF, "lasting_offset")
    NO_SWITCH = (Mode.AKF, "no_switch")
    CORRELATED = (Mode.DR, "correlated")
    JUMP = (Mode.DR, "fix_jump")
    NO_FIX = (Mode.DR, "no_fix")

    def __init__(self, mode: Mode, label: str) -> None:
        self.mode = mode
        self.label = label


def decide(correlated: bool, sigma_dr_m: float, alpha_m: float) -> Reason:
    # Eq. 14
    if not correlated:
        return Reason.WHITE
    # Eq. 15: dead reckoning is used only while it is better than the fixes, sigma_dr < alpha.
    return Reason.CORRELATED if sigma_dr_m < alpha_m else Reason.DRIFT_LIMIT


def fix_interval_s(usual_s: float, gap_s: float) -> float:
    """The usual time between fixes, after one more. An outage says little about their rate."""
    return usual_s + _INTERVAL_GAIN * (min(gap_s, _MAX_INTERVAL_RATIO * usual_s) - usual_s)


def fix_overdue(age_s: float, interval_s: float) -> bool:
    """Whether fixes have stopped, as against merely being slower than the output."""
    return age_s > max(_OVERDUE_INTERVALS * interval_s, _MIN_OVERDUE_S)
