"""The pose in the odom frame (REP 105): the sum of the strides, which no fix or reset moves."""

import math

from eiae_localization.estimation.interface import NOT_ESTIMATED_VAR, Solution, wrap_rad
from eiae_localization.estimation.odometer import Odometer
from eiae_localization.localizer.estimate import LocalPose
from eiae_localization.localizer.outputs.strides import Stride

_FIRST_SIGMA_M, _FIRST_SIGMA_RAD = 1e-3, 1e-4  # A variance of zero would read as unknown.


class LocalTrack:
    def __init__(self) -> None:
        self._odometer, self._up_m = Odometer(), 0.0
        self._sigma_m, self._yaw_sigma_rad = _FIRST_SIGMA_M, _FIRST_SIGMA_RAD

    def moved(self, stride: Stride, solution: Solution) -> LocalPose:
        self._odometer = self._odometer.stepped(stride.body_m, stride.turn_rad)
        self._up_m -= stride.body_m.real * math.tan(solution.pitch_rad)
        self._up_m += stride.body_m.imag * math.tan(solution.roll_rad)
        if not solution.stationary:
            # The errors of the yaw rate and of the scale are taken to keep their signs, so these
            # sigmas are upper limits:
            # sigma_psi' = sigma_psi + sigma_W dt
            # sigma_p' = sigma_p + |step| (sigma_k + sigma_psi)
            turned_rad = math.sqrt(solution.yaw_rate_var) * stride.dt_s
            self._yaw_sigma_rad = min(self._yaw_sigma_rad + turned_rad, math.pi)
            scale_sigma = min(math.sqrt(solution.wheel_scale_var), 1.0)
            self._sigma_m += abs(stride.body_m) * (scale_sigma + self._yaw_sigma_rad)
        x_m, y_m, yaw_rad = self._odometer
        var_m2 = min(self._sigma_m**2, NOT_ESTIMATED_VAR)
        return LocalPose(x_m, y_m, self._up_m, wrap_rad(yaw_rad), var_m2, self._yaw_sigma_rad**2)
