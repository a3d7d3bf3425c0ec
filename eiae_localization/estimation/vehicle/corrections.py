"""How far the fixes draw the estimate away from dead reckoning.

It is taken at the antenna, which stays where it is when the yaw is found or changed.
"""

import cmath
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.sources import compass, wheels
from eiae_localization.estimation.vehicle.states import POSITION, YAW
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

# Chosen: a compass that is this many of its sigmas off has been set up wrongly.
_MISCONFIGURED_SIGMAS = 9.0


class Corrections(NamedTuple):
    """A mark to measure from."""

    antenna_m: complex = 0j  # as estimated
    odometer_m: complex = 0j
    arm_m: complex = 0j  # in the map, by the estimated yaw
    turned_rad: float = 0.0

    @staticmethod
    def at(navigator: Navigator) -> "Corrections":
        imm, arm_m = navigator.imm, 0j
        if navigator.antenna_m:
            directions = np.exp(1j * imm.x[:, imm.layout.columns[YAW]])
            arm_m = navigator.antenna_m * complex(imm.probability.dot(directions))
        antenna_m, travel = imm.mean_vector(POSITION) + arm_m, navigator.travel
        return Corrections(antenna_m, travel.odometer_m, arm_m, travel.turned_rad)

    def since(self, before: "Corrections", navigator: Navigator) -> complex:
        """Fixes that creep can teach the filter a false scale or heading, so those are left out."""
        imm, tuning = navigator.imm.likeliest, navigator.tuning
        largest = SIGNIFICANCE * tuning.speed_scale_sigma
        scale = 1.0 + min(max(imm.mean(wheels.SCALE), -largest), largest)
        # While the bank is open, dead reckoning's yaw has an arbitrary zero.
        turn_rad = imm.mean(YAW) - navigator.travel.yaw_rad if navigator.imm.branches > 1 else 0.0
        if navigator.source(compass.Compass).heard:
            offset_rad = wrap_rad(imm.mean(compass.OFFSET) + imm.mean(compass.DEVIATION))
            misconfigured = abs(offset_rad) > _MISCONFIGURED_SIGMAS * tuning.heading_offset_sigma
            turn_rad += 0.0 if misconfigured else offset_rad
        driven_m = cmath.rect(scale, turn_rad) * (self.odometer_m - before.odometer_m)
        swung_m = self.arm_m * (1.0 - cmath.rect(1.0, before.turned_rad - self.turned_rad))
        return self.antenna_m - before.antenna_m - driven_m - swung_m
