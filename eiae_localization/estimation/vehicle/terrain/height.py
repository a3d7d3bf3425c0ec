"""The base's height: the slope times the distance, held to the fixes' altitude."""

import math
from typing import NamedTuple

from eiae_localization.estimation.vehicle.terrain.attitude import SLOPE_WALK_RAD

_UNKNOWN_SLOPE_VAR = 0.05**2
_SLOPE_REACH_M = 50.0  # Chosen: the distance over which a slope holds.
_SPIKE_NIS = 16.0  # Chosen: an altitude that is four sigmas off is a spike or a step.


class Height(NamedTuple):
    """A Kalman filter of the height h, and of the slope s that the attitude does not account for.

    With two states its equations are written out, which is far quicker than matrices are.
    """

    up_m: float = math.nan  # until the first altitude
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

    def moved(self, ahead_m: float, climb_m: float, tilt_var: float) -> "Height":
        # h' = h + climb + s ahead,  s' = kept s
        kept, path_m = math.exp(-abs(ahead_m) / _SLOPE_REACH_M), abs(ahead_m)
        rise_m, steepness = climb_m + self.slope * ahead_m, self.steepness
        if path_m > 1e-6:
            steepness += (1.0 - kept) * (min((rise_m / path_m) ** 2, 1.0) - steepness)
        both_var = self.both_var + ahead_m * self.slope_var
        up_var = self.up_var + ahead_m * (self.both_var + both_var) + SLOPE_WALK_RAD**2 * path_m
        fresh_var = (1.0 - kept * kept) * min(tilt_var, _UNKNOWN_SLOPE_VAR)
        return self._replace(
            up_m=self.up_m + rise_m,
            slope=kept * self.slope,
            up_var=up_var,
            both_var=kept * both_var,
            slope_var=kept * kept * self.slope_var + fresh_var,
            steepness=steepness,
        )

    def seen(self, fix_m: float, noise_var: float, offset_var: float) -> "Height":
        """A lone spike is refused, and a step that lasts is followed."""
        residual_m, S = fix_m - self.up_m, self.up_var + noise_var
        if residual_m**2 < _SPIKE_NIS * S:
            # K = P H' / S,  P' = P - K H P,  where H = (1, 0)
            up_gain, slope_gain = self.up_var / S, self.both_var / S
            return Height(
                up_m=self.up_m + up_gain * residual_m,
                slope=self.slope + slope_gain * residual_m,
                up_var=up_gain * noise_var,
                both_var=slope_gain * noise_var,
                slope_var=self.slope_var - slope_gain * self.both_var,
                offset_var=offset_var,
                steepness=self.steepness,
            )
        if not math.isnan(self.up_m) and self.refusals < 2:
            return self._replace(refusals=self.refusals + 1)
        return Height(
            up_m=fix_m,
            up_var=min(noise_var, offset_var),
            slope_var=self.slope_var,
            offset_var=offset_var,
            steepness=self.steepness,
        )
