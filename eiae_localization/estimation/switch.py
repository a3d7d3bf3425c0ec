"""The DR/AKF switch: a mode, and the named condition that chose it."""

from enum import Enum

from eiae_localization.estimation.interface import Mode


class Reason(Enum):
    """Each is reported as `mode_reason`."""

    FILLING = (Mode.INIT, "window_filling")
    WHITE = (Mode.AKF, "white")
    DRIFT_LIMIT = (Mode.AKF, "drift_exceeds_alpha")
    FIXES_ALONE = (Mode.AKF, "fixes_alone")  # no heading or no speed, so nothing to reckon with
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
    # Eq. 15: dead reckoning is believed only while it is better than the fixes
    return Reason.CORRELATED if sigma_dr_m < alpha_m else Reason.DRIFT_LIMIT


def fix_interval_s(usual_s: float, gap_s: float) -> float:
    """The usual time between fixes, after one more. An outage says little about their rate."""
    return usual_s + 0.3 * (min(gap_s, 2.0 * usual_s) - usual_s)


def fix_overdue(age_s: float, interval_s: float) -> bool:
    """Whether fixes have stopped, as against merely being slower than the output."""
    return age_s > max(2.5 * interval_s, 0.5)
