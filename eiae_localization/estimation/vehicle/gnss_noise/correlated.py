"""How fast the fixes' error changes: a Yule-Walker fit to their travel less dead reckoning's.

Any sensor may be the wrong one. So a scale and a turn are fitted out first, and distance and
direction are judged apart: bad wheels spoil only the one, and a bad gyro only the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation.vehicle.thresholds import STILL_MPS
from eiae_localization.estimation.vehicle.travel import Travel

WINDOW = 20  # Chosen: the fit is over this many legs.
LEAST_LEGS = 4  # Chosen: fewer legs give no fit.
LEG_S = (0.95, 2.5)  # Chosen: the shortest and the longest time of a leg.
_STRAIGHT = 0.95  # Chosen: in a sharper bend, a bad gyro would spoil the distance too
_CHI2_MEDIAN = 0.455  # the median of a squared standard normal
MAX_RHO = 0.9  # Chosen: the sum of the autocovariances divides by 1 - rho.


class Fit(NamedTuple):
    """Diffusions are the growth of the error's variance per axis, in m^2/s."""

    diffusion_m2ps: float  # of the better axis, in a usual second
    gain: complex  # the fixes' travel over dead reckoning's
    worst_m2ps: float
    gain_var_s_per_m2: float  # the gain's variance for each unit of diffusion
    legs: int
    wheels_m2ps: float  # what the wheels' scatter and lag account for


class Legs(NamedTuple):
    """The last legs, and the marks from which the present one counts."""

    # Each row has the fixes' travel, dead reckoning's, the time, and dead reckoning's variance.
    rows: NDArray[np.complex128] = np.empty((0, 4), complex)
    start_s: float = -np.inf
    start_m: complex = 0j
    reckoned_m: complex = 0j
    travel: Travel = Travel()

    def pushed(
        self, time_s: float, fix_m: complex, antenna_m: complex, travel: Travel
    ) -> tuple["Legs", Fit | None]:
        span_s, reckoned_m = time_s - self.start_s, travel.of_antenna_m(antenna_m)
        if travel.breaks != self.travel.breaks:
            return Legs(self.rows[:0], time_s, fix_m, reckoned_m, travel), None
        if span_s < LEG_S[0]:
            return self, None
        leg_m, restarted = reckoned_m - self.reckoned_m, (time_s, fix_m, reckoned_m, travel)
        # A parked receiver shows less error than a moving one, and dead wheels look parked.
        least_m = max(STILL_MPS * span_s, _STRAIGHT * (travel.path_m - self.travel.path_m))
        if span_s > LEG_S[1] or abs(leg_m) < least_m:
            return Legs(self.rows, *restarted), None
        row = (fix_m - self.start_m, leg_m, span_s, travel.var_m2 - self.travel.var_m2)
        rows = np.concatenate((self.rows[1 - WINDOW :], [row]))
        return Legs(rows, *restarted), fit(rows)


def fit(rows: NDArray[np.complex128]) -> Fit | None:
    count = len(rows)
    if count < LEAST_LEGS:
        return None
    fixes_m, reckoned_m, spans_s, variances_m2 = rows.T
    lengths_m, leg_s = np.abs(reckoned_m), float(spans_s.real.sum()) / count
    total_m2 = float(lengths_m @ lengths_m)
    gain = complex(np.vdot(reckoned_m, fixes_m)) / total_m2
    distances_m = np.abs(fixes_m)
    longer_m = distances_m - (distances_m @ lengths_m / total_m2) * lengths_m
    aside_m = (fixes_m * (gain * reckoned_m).conj()).imag / (lengths_m * abs(gain) + 1e-12)
    usual, whole = [], []
    for residuals_m in (longer_m, aside_m):
        squares_m2 = sorted((residuals_m * residuals_m).tolist())
        sum_m2 = sum(squares_m2) + 1e-12
        # Eq. 17 to 19, with the AR(1) autocovariances summed over all lags
        rho = min(max(float(residuals_m[1:] @ residuals_m[:-1]) / sum_m2, -0.5), MAX_RHO)
        per_m2 = (1.0 + rho) / (1.0 - rho) * count / (count - 1) / leg_s
        # A receiver errs in every second, and dead reckoning mostly in manoeuvres.
        median_m2 = 0.5 * (squares_m2[count // 2] + squares_m2[(count - 1) // 2])
        usual.append(per_m2 * min(median_m2 / _CHI2_MEDIAN, sum_m2 / count))
        whole.append(per_m2 * sum_m2 / count)
    wheels_m2ps = float(variances_m2.real.sum()) / (leg_s * count)
    return Fit(min(usual) + 1e-6, gain, max(whole), leg_s / total_m2, count, wheels_m2ps)
