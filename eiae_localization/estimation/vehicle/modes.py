"""Whether the fixes are moving the position: the paper's switch, and how long they have not."""

import math
from collections.abc import Callable
from typing import NamedTuple

from eiae_localization.estimation.interface import Mode
from eiae_localization.estimation.switch import Reason, decide
from eiae_localization.estimation.vehicle.sources.position import PositionSource

# Chosen: dead reckoning takes over under this share of alpha in Eq. 15. To lose a little is
# better than to leave the fixes out for long.
SWITCH_SHARE = 0.15


def switch(primary: PositionSource, sigma_m: float, reckoning: bool, seeks_yaw: bool) -> Reason:
    """For a fix that is not rejected. `sigma_m` is the filter's own, per axis, before the fix."""
    gnss, whiteness = primary.error, primary.receiver.whiteness
    if not whiteness.full:
        return Reason.FILLING
    if not reckoning:
        return Reason.FIXES_ALONE
    # Eq. 15. Precise fixes are never left out, and nor are those that may still show the yaw.
    may_switch = gnss.precise < 0.5 and not seeks_yaw
    alpha_m = SWITCH_SHARE * math.sqrt(gnss.var_m2) * may_switch
    return decide(whiteness.correlated, sigma_m, alpha_m)


class ModeRecord(NamedTuple):
    reason: Reason = Reason.FILLING
    fused_s: float = 0.0  # when the fixes last moved the position
    sigma_akf_m: float = 0.0  # the error estimate on entering dead reckoning

    def entered(
        self, reason: Reason, time_s: float, error_estimate_m: Callable[[], float]
    ) -> "ModeRecord":
        if reason.mode is not Mode.DR:
            return ModeRecord(reason, time_s, self.sigma_akf_m)
        if self.reason.mode is not Mode.DR:
            return ModeRecord(reason, self.fused_s, error_estimate_m())
        return self._replace(reason=reason)
