"""Which fixes to refuse, and for how long."""

import math
from typing import NamedTuple

from eiae_localization.estimation.vehicle.dispute import Dispute

# Limits of the surprise, which is chi-square with two degrees of freedom.
DOUBT_GATE, _JUMP_GATE, SPIKE_GATE = 6.0, 11.0, 20.0
_MIN_JUMP_M, _MIN_SPIKE_M = 5.0, 2.0
_MANOEUVRE_MPS2 = 6.0
_PATIENCE_S, _PRECISE_PATIENCE_S, _PATIENCE_S_PER_SIGMA = 22.0, 2.0, 5.0
_LONG_OUTAGE_S, _PROBATION_S_PER_SIGMA = 60.0, 3.0


def least_jump_m(gnss_sigma_m: float) -> float:
    """Anything smaller is within the fixes' ordinary error."""
    return max(_MIN_JUMP_M, 3.0 * gnss_sigma_m)


class Innovation(NamedTuple):
    offset_m: complex  # of the fix from where it was expected
    surprise: float  # its square over its variance
    gap_s: float  # since the fix before
    unaided_s: float  # since a fix last moved the position

    def is_outlier(self, dispute: Dispute, gnss_sigma_m: float, reckoning: bool) -> bool:
        """A jump is refused for as long as it lasts, and a smaller spike once."""
        size_m, surprise = abs(self.offset_m), self.surprise
        reach_m = 0.0 if reckoning else _MANOEUVRE_MPS2 * self.unaided_s * self.gap_s
        if size_m > least_jump_m(gnss_sigma_m) + reach_m:
            if surprise > (0.5 * _JUMP_GATE if dispute.refusals > 1 else _JUMP_GATE):
                return True
            # The first fixes after a long outage are a receiver's worst: they must agree a while.
            if reckoning and self.unaided_s > _LONG_OUTAGE_S:
                return dispute.agreed_s < _PROBATION_S_PER_SIGMA * math.sqrt(surprise)
        spike = size_m > _MIN_SPIKE_M and surprise > SPIKE_GATE
        return spike and reckoning and not dispute.refusals

    def patience_s(self, dependable: bool, precise: bool) -> float:
        """For how long refused fixes must agree with each other before they win."""
        if not dependable:  # there is nothing to hold out on
            return 0.0
        if precise:
            return _PRECISE_PATIENCE_S
        return min(_PATIENCE_S, _PATIENCE_S_PER_SIGMA * math.sqrt(self.surprise))
