"""The mean and the covariance of one branch, by the names of its states."""

import math

from eiae_localization.estimation.interface import (
    NOT_ESTIMATED_VAR,
    PlaneCovariance,
    wrap_rad,
)
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.output.integrity import COVARIANCE_FACTOR
from eiae_localization.estimation.vehicle.sources import baseline
from eiae_localization.estimation.vehicle.states import EAST, NORTH, YAW
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

_WELL_MOUNTED_RAD = 0.005  # Chosen: how well the line of two antennas is usually known.


class Readout:
    def __init__(self, imm: Imm) -> None:
        self.mean, self._columns = imm.mean, imm.layout.columns
        self._cell = imm.covariance().item

    def covariance(self, first: str, second: str) -> float:
        columns = self._columns
        if first not in columns or second not in columns:
            return 0.0
        return float(self._cell(columns[first], columns[second]))

    def variance(self, state: str) -> float:
        if state not in self._columns:
            return NOT_ESTIMATED_VAR
        return max(self.covariance(state, state), 1e-12)

    def position_covariance(self) -> PlaneCovariance:
        return (self.variance(EAST), self.covariance(EAST, NORTH), self.variance(NORTH))

    def yaw_by_baseline(self) -> tuple[float, float, float]:
        """The yaw, its variance, and the offset of the two antennas' heading.

        The model allows for badly mounted antennas, so that they cannot bend the track. Most are
        mounted well, so the yaw is conditioned on that until the track proves otherwise.
        """
        offset_rad, offset_var = (
            wrap_rad(self.mean(baseline.OFFSET)),
            self.variance(baseline.OFFSET),
        )
        both = self.covariance(YAW, baseline.OFFSET)
        sigmas = abs(offset_rad) / math.sqrt(COVARIANCE_FACTOR * offset_var + _WELL_MOUNTED_RAD**2)
        believed = min(max(SIGNIFICANCE + 1.0 - sigmas, 0.0), 1.0)
        # psi' = psi - o_b cov(psi, o_b) / (var(o_b) + well_mounted^2)
        gain = believed * both / (offset_var + _WELL_MOUNTED_RAD**2)
        yaw_rad, variance = self.mean(YAW) - gain * offset_rad, self.variance(YAW) - gain * both
        return yaw_rad, max(variance, 1e-10), (1.0 - believed) * offset_rad
