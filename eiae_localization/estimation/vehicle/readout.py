"""The vehicle's pose and motion, read from the bank's mean and covariance in whatever form."""

import cmath
import math

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.estimation.vehicle import forms
from eiae_localization.estimation.vehicle.hypotheses import SCALE_SIGMAS
from eiae_localization.estimation.vehicle.reckoner import Reckoner
from eiae_localization.estimation.vehicle.state import (
    EAST,
    GYRO_BIAS,
    LATENCY,
    NORTH,
    SCALE,
    SPEED,
    YAW,
    YAW_RATE,
    Covariance,
    Form,
)

_LATENCY_SHARE = 0.1  # its prior is wide so that a large one can be learnt, but most are small
_LEAST_LATENCY_S = 0.05
_UNKNOWN_YAW_VAR = math.pi**2 / 3.0
_UNKNOWN_YAW_RATE_VAR = 1.0


class Readout:
    """Each method gives a value and its variance."""

    def __init__(self, reckoner: Reckoner) -> None:
        self.x, self._P = reckoner.bank.moments()
        self._reckoner = reckoner

    def position(self, precise: bool) -> tuple[complex, Covariance]:
        x, cell = self.x, self._P.item
        position_m, latency_var = complex(x[EAST], x[NORTH]), cell(LATENCY, LATENCY) + 1e-12
        east, north = cell(EAST, LATENCY), cell(NORTH, LATENCY)
        dropped = (1.0 - _LATENCY_SHARE) / latency_var
        if precise and x[LATENCY] < max(3.0 * math.sqrt(abs(latency_var)), _LEAST_LATENCY_S):
            # Unless precise fixes are plainly late, it is the wheels' clock that is off.
            position_m -= x[LATENCY] * self._reckoner.lagged_velocity_mps(x)
            dropped = 1.0 / latency_var
        return position_m, (
            cell(EAST, EAST) - dropped * east * east,
            cell(EAST, NORTH) - dropped * east * north,
            cell(NORTH, NORTH) - dropped * north * north,
        )

    def yaw(self) -> tuple[float, float]:
        if self._reckoner.form is Form.TRACKING:
            yaw_rad, variance = wrap_rad(self.x[YAW]), self._variance(YAW)
        else:
            way, variance = forms.direction(self.x, self._P)
            yaw_rad = cmath.phase(way) if variance < forms.LOST_VAR else self._reckoner.course_rad
        return yaw_rad, min(max(variance, 1e-10), _UNKNOWN_YAW_VAR)

    def speed(self) -> tuple[float, float]:
        x, wheel = self.x, self._reckoner.motion.speed_mps
        if self._reckoner.form is Form.VELOCITY:
            return math.hypot(x[YAW], x[SCALE]), max(self._variance(YAW), self._variance(SCALE))
        if not wheel:
            return x[SPEED], self._variance(SPEED)
        scale, scale_var = self.wheel_scale()
        variance = wheel.sigma**2 + scale_var * wheel.value**2 + self._variance(SPEED)
        return scale * wheel.value + x[SPEED], variance

    def wheel_scale(self) -> tuple[float, float]:
        if self._reckoner.form is Form.TRACKING:
            return self.x[SCALE], self._variance(SCALE)
        return 1.0, SCALE_SIGMAS.ordinary**2

    def yaw_rate(self) -> tuple[float, float]:
        x, motion = self.x, self._reckoner.motion
        rate = motion.yaw_rate_radps
        if rate and motion.yaw_rate_from_wheels:
            return rate.value + x[YAW_RATE], rate.sigma**2 + self._variance(YAW_RATE)
        if rate:
            return rate.value - x[GYRO_BIAS], rate.sigma**2 + self._variance(GYRO_BIAS)
        if self._reckoner.form is Form.TRACKING:
            return x[YAW_RATE], self._variance(YAW_RATE)
        return 0.0, _UNKNOWN_YAW_RATE_VAR

    def _variance(self, state: int) -> float:
        return max(self._P.item(state, state), 1e-12)
