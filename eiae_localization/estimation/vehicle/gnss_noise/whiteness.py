"""The whiteness test, on the fixes less the predicted position."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation.vehicle.thresholds import SURE

_LEAST_COUNT = 4  # Chosen: fewer residuals are no evidence of whiteness.
_MEAN_SQUARE_S = 10.0  # Chosen: for how long the residuals' mean square is averaged.


class Whiteness(NamedTuple):
    size: int
    residuals_m: NDArray[np.complex128] = np.empty(0, complex)
    rho: float = 0.0
    mean_square_m2: float = 0.0  # per axis
    belief: float = 0.0  # that the error is white and nothing else, from 0 to 1
    proven: bool = False  # this receiver has been white for a spell

    @property
    def full(self) -> bool:
        return len(self.residuals_m) == self.size

    @property
    def threshold(self) -> float:
        return 2.0 / math.sqrt(self.size)

    @property
    def correlated(self) -> bool:
        # Eq. 14
        return self.full and self.rho >= self.threshold

    def pushed(self, residual_m: complex, interval_s: float, may_be_white: bool) -> "Whiteness":
        """Smooth fixes that are followed closely leave white residuals too: see `may_be_white`."""
        size, residuals_m, _, mean_square_m2, belief, proven = self
        residuals_m = np.concatenate((residuals_m[1 - size :], (residual_m,)))
        count, total_m2 = len(residuals_m), float(np.vdot(residuals_m, residuals_m).real)
        # Eq. 12, of both axes together. The mean is left in: an offset is a correlation.
        rho = float(np.vdot(residuals_m[:-1], residuals_m[1:]).real) / (total_m2 + 1e-12)
        # Eq. 13
        share = max(min(interval_s / _MEAN_SQUARE_S, 1.0), 1.0 / count)
        mean_square_m2 += share * (0.5 * total_m2 / count - mean_square_m2)
        # Two axes give twice the samples, so to count as white is stricter than Eq. 14.
        if count >= _LEAST_COUNT and rho < self.threshold * 0.5**0.5 and may_be_white:
            belief = 1.0 if proven else belief + (1.0 - belief) / size
        else:
            belief = 0.0
        return Whiteness(size, residuals_m, rho, mean_square_m2, belief, proven or belief > SURE)
