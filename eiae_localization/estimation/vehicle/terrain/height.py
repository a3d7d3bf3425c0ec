"""The base's height: the slope times the distance, held to the fixes' altitude."""

import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.vehicle.terrain.attitude import SLOPE_WALK_RAD

_UNKNOWN_SLOPE_VAR = 0.05**2
_SLOPE_REACH_M = 50.0  # Chosen: the distance over which a slope holds.
_SPIKE_NIS = 16.0  # Chosen: an altitude that is four sigmas off is a spike or a step.
_UP = np.eye(1, 2)


class Height(NamedTuple):
    """A Kalman filter of the height, and of the slope that the attitude does not account for."""

    x: Array = np.zeros(2)
    P: Array = np.diag([0.0, _UNKNOWN_SLOPE_VAR])
    known: bool = False
    offset_var: float = 0.0  # of the fixes' slow error, which averaging does not remove
    refusals: int = 0
    steepness: float = 0.0  # the mean square of the slope

    @property
    def up_m(self) -> float:
        return self.x.item(0) if self.known else math.nan

    @property
    def var_m2(self) -> float:
        return self.P.item(0, 0) + self.offset_var

    def moved(self, ahead_m: float, climb_m: float, tilt_var: float) -> "Height":
        kept, path_m = math.exp(-abs(ahead_m) / _SLOPE_REACH_M), abs(ahead_m)
        slope_var = (1.0 - kept * kept) * min(tilt_var, _UNKNOWN_SLOPE_VAR)
        F = np.array([[1.0, ahead_m], [0.0, kept]])
        Q = np.array([[SLOPE_WALK_RAD**2 * path_m, 0.0], [0.0, slope_var]])
        x, P = kalman.predict(self.x, self.P, F, Q)
        x[0] += climb_m
        steepness = self.steepness
        if path_m > 1e-6:
            slope = (climb_m + self.x.item(1) * ahead_m) / path_m
            steepness += (1.0 - kept) * (min(slope**2, 1.0) - steepness)
        return self._replace(x=x, P=P, steepness=steepness)

    def seen(self, fix_m: float, noise_var: float, offset_var: float) -> "Height":
        """A lone spike is refused, and a step that lasts is followed."""
        residual_m = fix_m - self.up_m
        if residual_m**2 < _SPIKE_NIS * (self.P.item(0, 0) + noise_var):
            z, R = np.array([residual_m]), np.array([[noise_var]])
            x, P, _ = kalman.update(self.x, self.P, z, _UP, R)
        elif self.known and self.refusals < 2:
            return self._replace(refusals=self.refusals + 1)
        else:
            x, P = np.array([fix_m, 0.0]), np.diag([min(noise_var, offset_var), self.P.item(1, 1)])
        return Height(x, P, True, offset_var, 0, self.steepness)
