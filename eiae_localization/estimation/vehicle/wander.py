"""The fixes' correlated error, by Yule-Walker, from how they pull against dead reckoning."""

import math
from typing import NamedTuple

from eiae_localization.estimation.innovations import InnovationWindow
from eiae_localization.estimation.vehicle.motion import GNSS_TAU_S

MEMORY_S = 100.0  # of driving
_MAX_RHO = 0.5  # a pull that lasts longer than this implies may well be dead reckoning's fault


def variance_of(density: float) -> float:
    """Of the Gauss-Markov error that noise of this density drives."""
    return 0.5 * density * GNSS_TAU_S


class Wander(NamedTuple):
    """Pulls are summed by the second, so the window spans the same time at any rate of fixes."""

    pulls: InnovationWindow
    recent_var: float = 0.0  # over the window, per axis
    usual_var: float = 0.0
    driven_s: float = 0.0
    open_m: complex = 0j  # the second that is not yet over
    open_s: float = 0.0
    open_driven_s: float = 0.0

    def pulled(self, pull_m: complex, gap_s: float, moving: bool) -> "Wander":
        """`pull_m` is by how much a fix moved the filter's expectation of it."""
        pulls, recent_var, usual_var, driven_s, open_m, open_s, open_driven_s = self
        open_m, open_s = open_m + pull_m, open_s + gap_s
        # A parked receiver may hold its position, which says nothing of its quality.
        open_driven_s += gap_s * moving
        if open_s < 0.95:
            return Wander(pulls, recent_var, usual_var, driven_s, open_m, open_s, open_driven_s)
        open_m /= math.sqrt(open_s)
        pulls = pulls.pushed(open_m.real, open_m.imag)
        axes = (axis._replace(rho=min(axis.rho, _MAX_RHO)) for axis in (pulls.east, pulls.north))
        recent_var = variance_of(0.5 * sum(axis.long_run_variance for axis in axes))
        if open_driven_s:
            driven_s = min(driven_s + open_driven_s, MEMORY_S)
            usual_var += open_driven_s / driven_s * (recent_var - usual_var)
        return Wander(pulls, recent_var, usual_var, driven_s)
