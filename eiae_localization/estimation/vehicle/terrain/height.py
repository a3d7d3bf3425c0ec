"""The base's height: the slope times the distance, held to the fixes' altitude."""

import math
from typing import NamedTuple

from eiae_localization.estimation.vehicle.parameters import Parameters

_UNKNOWN_SLOPE_VAR = 0.05**2


class Height(NamedTuple):
    """A Kalman filter of the height, and of the slope that the attitude does not account for."""

    up_m: float = math.nan
    slope: float = 0.0
    up_var: float = 0.0
    both_var: float = 0.0
    slope_var: float = _UNKNOWN_SLOPE_VAR
    offset_var: float = 0.0  # of the fixes' slow error, which averaging does not remove
    refusals: int = 0
    steepness: float = 0.0  # the mean square of the slope

    @property
    def var_m2(self) -> float:
        return self.up_var + self.offset_var

    def moved(self, ahead_m: float, climb_m: float, tilt_var: float, p: Parameters) -> "Height":
        up_m, slope, up_var, both_var, slope_var, offset_var, refusals, steepness = self
        kept, path_m = math.exp(-abs(ahead_m) / p.heading_reach_m), abs(ahead_m)
        usual_var = min(tilt_var, _UNKNOWN_SLOPE_VAR)
        up_var += ahead_m * (2.0 * both_var + ahead_m * slope_var) + p.slope_rad**2 * path_m
        both_var = kept * (both_var + ahead_m * slope_var)
        slope_var = usual_var + kept * kept * (slope_var - usual_var)
        climb_m += slope * ahead_m
        if path_m > 1e-6:
            steepness += (1.0 - kept) * (min((climb_m / path_m) ** 2, 1.0) - steepness)
        variances = (up_var, both_var, slope_var, offset_var)
        return Height(up_m + climb_m, kept * slope, *variances, refusals, steepness)

    def seen(self, fix_m: float, noise_var: float, offset_var: float, p: Parameters) -> "Height":
        """A lone spike is refused, and a step that lasts is followed."""
        up_m, slope, up_var, both_var, slope_var, _, refusals, steepness = self
        residual_m, total_var = fix_m - up_m, up_var + noise_var
        if not residual_m**2 < p.unlike_ratio * total_var:
            if refusals < 2 and not math.isnan(up_m):
                return self._replace(refusals=refusals + 1)
            return Height(
                fix_m, 0.0, min(noise_var, offset_var), 0.0, slope_var, offset_var, 0, steepness
            )
        left = noise_var / total_var
        return Height(
            up_m + up_var / total_var * residual_m,
            slope + both_var / total_var * residual_m,
            up_var * left,
            both_var * left,
            slope_var - both_var**2 / total_var,
            offset_var,
            0,
            steepness,
        )
