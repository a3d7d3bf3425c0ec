"""The receiver's velocity: its noise, from the changes of its residual, and its leaps."""

import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import SILENT_S, Array
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.state import turned

_MEMORY = 5  # samples: in a city it changes from one street to the next
_BRIDGED_S = 10.0  # for this long, coasting is still better than the fixes that fail with it
_SMOOTHING_S = 0.5
_LEAST_LEAP_MPS = 0.5


class VelocityRecord(NamedTuple):
    """Residuals are along + i across the track. Another sensor's fault changes them only slowly."""

    along_var: float = 0.1
    across_var: float = 0.1
    residual_mps: complex = 0j
    age_s: float = math.inf  # of the last sample
    nis: float = 0.0
    velocity_mps: complex = 0j  # in the map frame, as are the next two
    smooth_mps: complex = 0j
    accel_mps2: complex = 0j
    leap_mps: float = 0.0  # for which it is being held off
    held_s: float = 0.0

    @property
    def heard(self) -> bool:
        return self.age_s < SILENT_S

    @property
    def live(self) -> bool:
        return self.age_s < SILENT_S and self.held_s < 1.0

    @property
    def bridged(self) -> bool:
        """Whether the track that it gave still stands."""
        return self.age_s + self.held_s < _BRIDGED_S

    def aged(self, dt_s: float) -> "VelocityRecord":
        return self._replace(age_s=self.age_s + dt_s) if self.age_s < _BRIDGED_S else self

    def pushed(
        self, velocity_mps: complex, residual_mps: complex, nis: float, p: Parameters
    ) -> "VelocityRecord":
        """After a leap that the other sensors did not see, it is held off until it fits again."""
        if not self.heard:
            return VelocityRecord(*self[:2], residual_mps, 0.0, nis, velocity_mps, velocity_mps)
        along_var, across_var, last_mps, gap_s, _, before_mps, smooth_mps, *_ = self
        step_mps, leap_mps = residual_mps - last_mps, self.leap_mps
        most_mps = _LEAST_LEAP_MPS + p.significance * math.sqrt(2.0 * (along_var + across_var))
        leapt = most_mps < abs(step_mps) < 2.0 * abs(velocity_mps - before_mps)
        if leapt and not leap_mps and abs(residual_mps) > abs(last_mps):
            leap_mps = abs(step_mps)
        # It must leap back or come close, since a vehicle's own turns can hide a part of the error.
        if abs(residual_mps) < (0.5 if leapt else 0.2) * leap_mps:
            leap_mps = 0.0
        if leapt:
            step_mps, smooth_mps = step_mps * most_mps / abs(step_mps), velocity_mps
        along_var += (0.5 * step_mps.real**2 - along_var) / _MEMORY
        across_var += (0.5 * step_mps.imag**2 - across_var) / _MEMORY
        change_mps = -math.expm1(-gap_s / _SMOOTHING_S) * (velocity_mps - smooth_mps)
        course = (velocity_mps, smooth_mps + change_mps, change_mps / max(gap_s, 0.01))
        held_s = self.held_s + gap_s if leap_mps else 0.0
        return VelocityRecord(
            along_var, across_var, residual_mps, 0.0, nis, *course, leap_mps, held_s
        )

    def covariance(self, stated_mps: float, direction: complex, p: Parameters) -> Array:
        """Samples that come faster than their error changes count for less each."""
        least_var = max(stated_mps, p.velocity_sigma_mps) ** 2
        share = max(p.velocity_tau_s / max(self.age_s, 0.01), 1.0)
        along, across = (share * (var + least_var) for var in self[:2])
        ee, en, nn = turned(along, across, direction)
        return np.array(((ee, en), (en, nn)))
