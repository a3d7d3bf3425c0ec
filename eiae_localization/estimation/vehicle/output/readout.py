"""The vehicle's pose and motion, read from the mixture's mean and covariance."""

import cmath
import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion, PlaneCovariance, wrap_rad
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.alignment import Turn
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.parameters import Parameters

UNKNOWN_YAW_VAR = math.pi**2 / 3.0
_UNKNOWN_YAW_RATE_VAR = 1.0
_LEAST_LATENCY_S = 0.05


class Delays(NamedTuple):
    fix_s: float
    doubted_s: float  # what that may be off by, or one that cannot be put down to the fixes
    wheel_s: float


def yaw_rate_radps(x: list[float], motion: Motion) -> float:
    rate = motion.yaw_rate_radps
    if rate and not motion.yaw_rate_from_wheels:
        return rate.value - x[s.GYRO_BIAS]
    return x[s.YAW_RATE] + (rate.value * (1.0 + x[s.TURN_SCALE]) if rate else 0.0)


class Readout:
    """Each method gives a value and its variance."""

    def __init__(self, imm: Imm, motion: Motion, aligned: bool) -> None:
        self.x, self._cell = imm.mean(), imm.covariance().item
        self._motion, self._aligned = motion, aligned

    def delays(self, precise: bool, harmless_s: float, p: Parameters) -> Delays:
        """A straight road shows only the difference of the fixes' latency and the wheels' lag.

        No sensor is early, so that goes to the one that it makes late, unless turns say otherwise.
        A latency that is wrong by `harmless_s` costs as much as the fixes' own error.
        """
        latency_s, lag_s = self.x[s.FIX_LATENCY], self.x[s.WHEEL_LAG]
        latency_var, lag_var = self._variance(s.FIX_LATENCY), self._variance(s.WHEEL_LAG)
        both = self._cell(s.FIX_LATENCY, s.WHEEL_LAG)
        behind_s, behind_var = lag_s - latency_s, latency_var + lag_var - 2.0 * both
        # With precise fixes a wrong correction is all of the error, so every sensor must agree.
        if (abs(lag_s) if precise else lag_s) < p.significance * math.sqrt(lag_var):
            latency_s -= both / lag_var * lag_s
            latency_var -= both * both / lag_var
        latency_s = max(min(latency_s, -behind_s) if precise else latency_s, 0.0)
        # Most receivers are hardly late, and at speed a false latency is metres.
        sigma_s = math.sqrt(abs(latency_var)) + 1e-9
        needed = (
            p.significance - 1.0 + (0.0 if precise else min(sigma_s / harmless_s, p.significance))
        )
        proven = min(max(latency_s / sigma_s - needed, 0.0), 1.0)
        latency_s, doubted_s = proven * latency_s, proven * sigma_s
        # Against the IMU alone, either clock may be the one that is off.
        if precise and (latency_s < _LEAST_LATENCY_S or not self._motion.speed_mps):
            latency_s, doubted_s = 0.0, latency_s
        lagging = behind_s > p.significance * math.sqrt(abs(behind_var))
        return Delays(latency_s, doubted_s, behind_s + latency_s if lagging else 0.0)

    def position(self) -> tuple[complex, PlaneCovariance]:
        """On the fixes' clock."""
        cell = self._cell
        covariance_m2 = (cell(s.EAST, s.EAST), cell(s.EAST, s.NORTH), cell(s.NORTH, s.NORTH))
        return complex(self.x[s.EAST], self.x[s.NORTH]), covariance_m2

    def unaligned_arm(self, antenna_m: complex, turn: Turn | None) -> tuple[complex, float]:
        """Until the alignment the position is the antenna's. This is that less the base's.

        Even a rough heading serves: with precise fixes it is far better than its variance says,
        and with others the arm is small beside their error.
        """
        if self._aligned:
            return 0j, 0.0
        if turn is None:
            return 0j, 0.5 * abs(antenna_m) ** 2
        arm_m = antenna_m * cmath.rect(1.0, self.x[s.YAW] + turn.angle_rad)
        return arm_m, -math.expm1(-0.5 * turn.var_rad2) * abs(antenna_m) ** 2

    def velocity_mps(self) -> complex:
        return complex(self.x[s.FORWARD], self.x[s.LEFT]) * cmath.rect(self._aligned, self.x[s.YAW])

    def yaw(self, turn: Turn | None) -> tuple[float, float]:
        """`turn` is as far as the alignment has come."""
        yaw_rad, variance = self.x[s.YAW], self._variance(s.YAW)
        if not self._aligned and turn:
            yaw_rad, variance = yaw_rad + turn.angle_rad, turn.var_rad2
        elif not self._aligned:  # the course, which is backwards where the wheels say so
            speed_mps, angle_rad = cmath.polar(complex(self.x[s.FORWARD], self.x[s.LEFT]))
            wheels = self._motion.speed_mps
            yaw_rad += angle_rad + (math.pi if wheels and wheels.mean < 0.0 else 0.0)
            variance = UNKNOWN_YAW_VAR if wheels else self._free_var() / (speed_mps**2 + 1e-12)
        return wrap_rad(yaw_rad), min(max(variance, 1e-10), UNKNOWN_YAW_VAR)

    def yaw_by_baseline(self, p: Parameters) -> tuple[float, float, float]:
        """The yaw, its variance, and the offset of the two antennas' heading.

        The model allows for badly mounted antennas, so that they cannot bend the track. Most are
        mounted well, so here they are believed until the track proves otherwise.
        """
        offset_rad, offset_var = (
            wrap_rad(self.x[s.BASELINE_OFFSET]),
            self._variance(s.BASELINE_OFFSET),
        )
        both = self._cell(s.YAW, s.BASELINE_OFFSET)
        sigmas = abs(offset_rad) / math.sqrt(p.covariance_factor * offset_var + p.baseline_rad**2)
        believed = min(max(p.significance + 1.0 - sigmas, 0.0), 1.0)
        gain = believed * both / (offset_var + p.baseline_rad**2)
        yaw_rad, variance = self.x[s.YAW] - gain * offset_rad, self._variance(s.YAW) - gain * both
        return wrap_rad(yaw_rad), max(variance, 1e-10), (1.0 - believed) * offset_rad

    def speed(self) -> tuple[float, float]:
        if self._aligned:
            return self.x[s.FORWARD], self._variance(s.FORWARD)
        if wheels := self._motion.speed_mps:
            return wheels.value, wheels.sigma**2 + self._variance(s.SPEED_SCALE) * wheels.value**2
        return math.hypot(self.x[s.FORWARD], self.x[s.LEFT]), self._free_var()

    def lateral_mps(self) -> float:
        if self._aligned:
            return self.x[s.LEFT]
        return self._motion.lateral_mps.value if self._motion.lateral_mps else 0.0

    def yaw_rate(self) -> tuple[float, float]:
        rate, value_radps = self._motion.yaw_rate_radps, yaw_rate_radps(self.x, self._motion)
        if rate and self._motion.yaw_rate_from_wheels:
            variance = self._variance(s.YAW_RATE) + self._variance(s.TURN_SCALE) * rate.value**2
            return value_radps, rate.sigma**2 + variance
        if rate:
            return value_radps, rate.sigma**2 + self._variance(s.GYRO_BIAS)
        if self._aligned:
            return value_radps, self._variance(s.YAW_RATE)
        return 0.0, _UNKNOWN_YAW_RATE_VAR

    def heading_offset_rad(self) -> float:
        offset_rad = self.x[s.HEADING_OFFSET] + self.x[s.HEADING_DRIFT]
        return wrap_rad(offset_rad) if self._aligned and self._motion.heading_rad else 0.0

    def _free_var(self) -> float:
        return max(self._variance(s.FORWARD), self._variance(s.LEFT))

    def _variance(self, state: int) -> float:
        return max(float(self._cell(state, state)), 1e-12)
