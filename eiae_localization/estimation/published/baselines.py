"""The four filters that the paper compares itself with.

Eq. 4 stands unguarded, as published: a variance that turns negative is a divergence.
"""

import math

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.published.six_state import POSITION
from eiae_localization.estimation.published.six_state_filter import Pair, SixStateFilter
from eiae_localization.estimation.switch import Reason

_CHI_SQUARE_95 = -2.0 * math.log(0.05)  # The 95% point for two degrees of freedom.


class Skf(SixStateFilter):
    """The standard Kalman filter (Algorithm 1), which takes every fix to be `skf_sigma` off."""

    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        self._window = self._window.pushed(*innovation_m)
        self._reason = Reason.NO_SWITCH
        self._fix_var = Pair.both(self._tuning.skf_sigma**2)
        return innovation_m


class IaeFixedQ(SixStateFilter):
    """Adapts the fixes' R once the window is full."""

    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        window = self._window = self._window.pushed(*innovation_m)
        if window.full:
            self._reason = Reason.NO_SWITCH
            # Eq. 2 and 4: R = C - H P H^T, where C is the innovations' mean square
            self._fix_var = Pair(
                window.east.mean_square - prior_var.east, window.north.mean_square - prior_var.north
            )
        else:
            self._reason = Reason.FILLING
            self._fix_var = Pair.both(self._stated_var)
        return innovation_m


class Riae(IaeFixedQ):
    """Scales an innovation that fails a chi-square test back to the edge of the test."""

    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        east_m, north_m = innovation_m
        # Eq. 3: chi^2 = v^T (H P H^T + R)^-1 v
        east_var = prior_var.east + self._fix_var.east
        north_var = prior_var.north + self._fix_var.north
        chi_square = east_m**2 / east_var + north_m**2 / north_var
        if self._window.full and chi_square > _CHI_SQUARE_95:
            scale = math.sqrt(_CHI_SQUARE_95 / chi_square)
            innovation_m = Pair(scale * east_m, scale * north_m)
        return super()._weigh(innovation_m, prior_var)


class Iae(IaeFixedQ):
    """Adapts Q as well, from the innovations of every row that was measured with the fixes."""

    def _forget_fixes(self) -> None:
        super()._forget_fixes()
        self._rows: tuple[int, ...] = ()
        self._innovations: Array = np.empty((0, 0))
        self._Q_per_s: Array | None = None

    def _process(self, dt_s: float) -> tuple[Array, Array]:
        F, Q = super()._process(dt_s)
        return F, Q if self._Q_per_s is None else self._Q_per_s * dt_s

    def _after_update(self, rows: tuple[int, ...], innovation: Array, K: Array) -> None:
        if rows[: len(POSITION)] != POSITION:
            return
        if rows != self._rows:
            self._rows, self._innovations = rows, np.empty((0, len(rows)))
        size = self._window.size
        self._innovations = np.concatenate((self._innovations[1 - size :], innovation[None]))
        if len(self._innovations) == size:
            corrections = self._innovations @ K.T
            # Eq. 2 and 5: Q = K C K^T, spread over the time between fixes. Only the diagonal is
            # kept: the whole matrix drives P towards a lower rank, and the position then runs away.
            self._Q_per_s = np.diag((corrections**2).sum(axis=0) / (size * self._fix_interval_s))
