"""EIAE_KF as published: the whiteness test, the DR/AKF switch and the Yule-Walker gain."""

import math

import numpy as np

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.innovations import Axis, InnovationWindow
from eiae_localization.estimation.interface import FixUse, Motion, PositionFix
from eiae_localization.estimation.published.six_state_filter import Pair, SixStateFilter
from eiae_localization.estimation.switch import Reason, decide

_MIN_SHARE = 0.25  # of the innovations' variance that is put down to the fixes
_MIN_FIX_VAR = 0.01**2
_STATED_WEIGHT = 2  # innovations that the stated sigma is worth while the window fills
_OFFSET_LIMIT_S = 5.0
_CORRELATED_SPREADS = 9.0  # the variance of a correlated window's mean, over its own spread


def floored_fix_var(innovation_var: float, prior_var: float) -> float:
    # Eq. 4, with a floor that the paper does not have
    return max(innovation_var - prior_var, _MIN_SHARE * innovation_var, _MIN_FIX_VAR)


class Eiae(SixStateFilter):
    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        use = super().step(motion, fix)
        if fix is not None and self._watch_offset():
            self._reanchor()
            return FixUse.FUSED
        return use

    def _forget_fixes(self) -> None:
        super()._forget_fixes()
        self._offset_for_s = 0.0

    def _expected_error_m(self, dead_reckoning: bool) -> float:
        return self._error.error_estimate_m(dead_reckoning)

    def _weigh(self, innovation_m: Pair, prior_var: Pair) -> Pair | None:
        window = self._window = self._window.pushed(*innovation_m)
        if not window.full:
            self._reason = Reason.FILLING
        elif self._velocity_sensors():
            self._reason = decide(window.correlated, self._error.sigma_dr_m, self._alpha_m())
        else:
            self._reason = Reason.FIXES_ALONE
        self._fix_var = (
            self._implied_var(window.east, prior_var[0]),
            self._implied_var(window.north, prior_var[1]),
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

    def _watch_offset(self) -> bool:
        """Whether the fixes have long agreed with each other and not with the state.

        Eq. 13 counts such an offset as noise of the fixes, so the gain would never remove it.
        """
        window = self._window
        white = window.full and not window.correlated
        spreads = 1.0 / window.size if white else _CORRELATED_SPREADS
        offset = window.length >= 3 and any(
            axis.mean**2 > 9.0 * (self._P.item(i, i) + spreads * axis.spread)
            for i, axis in enumerate((window.east, window.north))
        )
        step_s = min(self._fix_interval_s, 1.0)
        self._offset_for_s = max(self._offset_for_s + (step_s if offset else -step_s), 0.0)
        return self._offset_for_s > _OFFSET_LIMIT_S

    def _reanchor(self) -> None:
        east, north = self._window.east, self._window.north
        self._x = self._x + np.array([east.mean, north.mean, 0.0, 0.0, 0.0, 0.0])
        self.widen(math.sqrt(max(east.spread, north.spread, self._stated_var)))
        self._window = InnovationWindow(self._window.size, east.centred(), north.centred())
        self._error = ErrorModel.after_fix(self._P.item(0, 0), self._P.item(1, 1))
        self._reason = Reason.OFFSET
        self._offset_for_s = 0.0
