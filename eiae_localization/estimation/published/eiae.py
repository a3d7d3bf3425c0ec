"""EIAE_KF as published: the whiteness test, the DR/AKF switch and the Yule-Walker gain."""

import math

import numpy as np

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.innovations import Axis, InnovationWindow
from eiae_localization.estimation.interface import FixUse, Motion, PositionFix
from eiae_localization.estimation.published.six_state import EAST, NORTH
from eiae_localization.estimation.published.six_state_filter import Pair, SixStateFilter
from eiae_localization.estimation.switch import Reason, decide

_MIN_FIX_SHARE = 0.25  # At least this share of the innovations' variance is put down to the fixes.
_MIN_FIX_VAR_M2 = 0.01**2  # No fix is taken to be better than a centimetre.
_STATED_WEIGHT = 2  # While the window fills, the stated sigma counts as this many innovations.
# The window's mean is an offset if it is this many sigmas from zero, over this many innovations.
_OFFSET_SIGMAS, _MIN_OFFSET_INNOVATIONS = 3.0, 3
_OFFSET_LIMIT_S = 5.0  # An offset that has lasted this long moves the state to the fixes.
_MAX_OFFSET_STEP_S = 1.0  # One fix counts for no more than this towards that time.
# The variance of a correlated window's mean, as a multiple of the variance within the window.
_CORRELATED_MEAN_VAR_RATIO = 9.0


def floored_fix_var(innovation_var: float, prior_var: float) -> float:
    # Eq. 4: R = C - H P H^T, with a floor that the paper does not have
    return max(innovation_var - prior_var, _MIN_FIX_SHARE * innovation_var, _MIN_FIX_VAR_M2)


class Eiae(SixStateFilter):
    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        use = super().step(motion, fix)
        if fix is not None and self._offset_has_lasted():
            self._move_to_fixes()
            return FixUse.FUSED
        return use

    def _forget_fixes(self) -> None:
        super()._forget_fixes()
        self._offset_duration_s = 0.0

    def _expected_error_m(self, dead_reckoning: bool) -> float:
        return self._error.error_estimate_m(dead_reckoning)

    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        window = self._window = self._window.pushed(*innovation_m)
        if not window.full:
            self._reason = Reason.FILLING
        elif self._speed_and_heading():
            self._reason = decide(window.correlated, self._error.sigma_dr_m, self._alpha_m())
        else:
            self._reason = Reason.FIXES_ALONE
        self._fix_var = Pair(
            self._implied_var(window.east, prior_var.east),
            self._implied_var(window.north, prior_var.north),
        )
        return None if self._reason is Reason.CORRELATED else innovation_m

    def _implied_var(self, axis: Axis, prior_var: float) -> float:
        """The R for which the usual gain is that of Eq. 20, floored to keep the gain under one."""
        # With fixes alone, correlation is the filter's own lag, which a lower gain would worsen.
        inflate = self._reason not in (Reason.FILLING, Reason.FIXES_ALONE)
        total_var = axis.yule_walker_variance if inflate else axis.mean_square
        fix_var = floored_fix_var(total_var, prior_var)
        if self._reason is Reason.FILLING:
            share = _STATED_WEIGHT / (_STATED_WEIGHT + len(axis.values))
            fix_var += share * (self._stated_var - fix_var)
        return fix_var

    def _offset_has_lasted(self) -> bool:
        """Whether the fixes have long agreed with each other and not with the state.

        Eq. 13 counts such an offset as noise of the fixes, so the gain would never remove it.
        """
        window = self._window
        white = window.full and not window.correlated
        mean_var_ratio = 1.0 / window.size if white else _CORRELATED_MEAN_VAR_RATIO
        # mean^2 > k^2 (P + variance of the mean), on either axis
        offset = window.length >= _MIN_OFFSET_INNOVATIONS and any(
            axis.mean**2 > _OFFSET_SIGMAS**2 * (variance_m2 + mean_var_ratio * axis.spread)
            for axis, variance_m2 in zip(
                (window.east, window.north), self._position_var_m2(), strict=True
            )
        )
        step_s = min(self._fix_interval_s, _MAX_OFFSET_STEP_S)
        self._offset_duration_s = max(
            self._offset_duration_s + (step_s if offset else -step_s), 0.0
        )
        return self._offset_duration_s > _OFFSET_LIMIT_S

    def _move_to_fixes(self) -> None:
        east, north = self._window.east, self._window.north
        shift = np.zeros_like(self._x)
        shift[EAST], shift[NORTH] = east.mean, north.mean
        self._x = self._x + shift
        self.widen(math.sqrt(max(east.spread, north.spread, self._stated_var)))
        self._window = InnovationWindow(self._window.size, east.centred(), north.centred())
        self._error = ErrorModel.after_fix(*self._position_var_m2())
        self._reason = Reason.OFFSET
        self._offset_duration_s = 0.0
