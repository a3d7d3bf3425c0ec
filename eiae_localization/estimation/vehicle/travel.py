"""How far the vehicle has gone by dead reckoning, which is what the fixes are judged against."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion
from eiae_localization.estimation.vehicle.parameters import Parameters

_SMOOTHING_S = 0.5
_USUAL_MPS2 = 3.0  # more is a correction of the state, and no acceleration


class Travel(NamedTuple):
    odometer_m: complex = 0j  # the sum of the steps
    path_m: float = 0.0  # and of their lengths
    aligned_m: float = 0.0  # driven since the alignment
    backwards_m: float = 0.0  # net, while the wheels did not say so
    smooth_mps: float = 0.0  # of the speed state
    accel_mps2: float = 0.0

    def stepped(
        self, step_m: complex, body_mps: complex, motion: Motion, aligned: bool, p: Parameters
    ) -> "Travel":
        odometer_m, path_m, aligned_m, backwards_m, smooth_mps, _ = self
        dt_s, wheels = motion[:2]
        speed_mps = body_mps.real if aligned else abs(body_mps)
        change_mps = -math.expm1(-dt_s / _SMOOTHING_S) * (speed_mps - smooth_mps)
        if aligned and not (wheels and wheels.mean < p.still_mps):
            backwards_m = max(backwards_m - speed_mps * dt_s, -p.hold_m)
        return Travel(
            odometer_m + step_m,
            path_m + abs(step_m),
            (aligned_m + abs(body_mps) * dt_s) * aligned,
            backwards_m,
            smooth_mps + change_mps,
            min(max(change_mps / dt_s, -_USUAL_MPS2), _USUAL_MPS2),
        )
