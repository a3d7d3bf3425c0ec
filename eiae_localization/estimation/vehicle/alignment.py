"""Heading from motion, with no first guess.

Unaligned, dead reckoning draws the track's shape in a frame of unknown direction. The fixes are
that track times a complex gain, which is linear, so a small Kalman filter of its own finds it.
"""

import cmath
import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Imm

_UNMEASURED_TURN_RAD2PS = 0.01
_COURSE_S, _COURSE_GAP_S = 20.0, 2.5
_LEAST_GAIN = 0.2  # so that wheels which spin on the spot give no direction


class Turn(NamedTuple):
    """From the unaligned yaw to the true one."""

    angle_rad: float
    var_rad2: float


class Alignment(NamedTuple):
    """The antenna's place as the fixes give it, the gain, and their covariance per axis."""

    place_m: complex = 0j
    gain: complex = 0j
    place_var: float = 1e16
    cross_var: complex = 0j
    gain_var: float = 1.0

    def moved(
        self, travel_m: complex, motion: Motion, turn_var_rad2: float, gnss_m2ps: float
    ) -> "Alignment":
        place_m, gain, place_var, cross_var, gain_var = self
        dt_s, speed, rate = motion[:3]
        place_var += 2.0 * (travel_m.conjugate() * cross_var).real + abs(travel_m) ** 2 * gain_var
        place_var += gnss_m2ps * dt_s + (speed.integral_var if speed else 0.0)
        drift_var = turn_var_rad2 + (1e-3 if rate else 1.0) * _UNMEASURED_TURN_RAD2PS * dt_s
        cross_var += travel_m * gain_var
        return Alignment(
            place_m + gain * travel_m, gain, place_var, cross_var, gain_var + drift_var
        )

    def seen(self, fix_m: complex, white_m2: float) -> "Alignment":
        place_m, gain, place_var, cross_var, gain_var = self
        total_m2, residual_m = place_var + white_m2, fix_m - place_m
        return Alignment(
            place_m + place_var / total_m2 * residual_m,
            gain + cross_var.conjugate() / total_m2 * residual_m,
            place_var * white_m2 / total_m2,
            cross_var * white_m2 / total_m2,
            gain_var - abs(cross_var) ** 2 / total_m2,
        )

    def turn(self) -> Turn | None:
        size, angle_rad = cmath.polar(self.gain)
        return Turn(angle_rad, abs(self.gain_var) / size**2) if size > _LEAST_GAIN else None


class Course(NamedTuple):
    """Without wheels: the fixes' steps, each turned back by the gyro, all point one way.

    The vehicle is taken to be driving forwards.
    """

    last: tuple[complex, float] | None = None  # the fix, and the unaligned yaw
    travel_m: complex = 0j
    turned_rad: float = 0.0
    var_m2: float = 0.0

    def seen(
        self, fix_m: complex, yaw_rad: float, gap_s: float, gnss_m2ps: float, white_m2: float
    ) -> "Course":
        if self.last is None or gap_s > _COURSE_GAP_S:
            return Course((fix_m, yaw_rad))
        kept, turn_rad = math.exp(-gap_s / _COURSE_S), yaw_rad - self.last[1]
        step_m = (fix_m - self.last[0]) * cmath.rect(1.0, 0.5 * turn_rad - yaw_rad)
        var_m2 = kept * kept * self.var_m2 + gnss_m2ps * gap_s + white_m2 * turn_rad**2
        travel_m, turned_rad = kept * self.travel_m + step_m, kept * self.turned_rad + turn_rad
        return Course((fix_m, yaw_rad), travel_m, turned_rad, var_m2)

    def turn(self, white_m2: float, antenna_m: complex) -> Turn | None:
        length_m, angle_rad = cmath.polar(self.travel_m)
        var_m2 = self.var_m2 + 2.0 * white_m2 + abs(antenna_m * self.turned_rad) ** 2
        return Turn(angle_rad, var_m2 / length_m**2) if length_m > 1e-6 else None


def aligned(imm: Imm, turn: Turn, motion: Motion, antenna_m: complex) -> Imm:
    """The yaw becomes the true one, and the position the base's."""
    mean, P = imm.mean(), imm.covariance()
    yaw_rad = mean[s.YAW] + turn.angle_rad
    speed_mps = abs(complex(mean[s.FORWARD], mean[s.LEFT]))
    speed = (speed_mps, P.item(s.FORWARD, s.FORWARD) + P.item(s.LEFT, s.LEFT))
    if motion.speed_mps:
        speed = (motion.speed_mps.value, 1.0)
    arm_m = antenna_m * cmath.rect(1.0, yaw_rad)
    return (
        imm.reset({s.YAW: (yaw_rad, 0.0), s.FORWARD: speed, s.LEFT: (0.0, 0.0)})
        .shifted((s.POSITION, (-arm_m.real, -arm_m.imag)))
        .inflated({s.YAW: 1.0, s.EAST: arm_m.imag, s.NORTH: -arm_m.real}, turn.var_rad2)
    )


def unaligned(imm: Imm, antenna_m: complex) -> Imm:
    mean = imm.mean()
    arm_m, speed = antenna_m * cmath.rect(1.0, mean[s.YAW]), (0.0, mean[s.FORWARD] ** 2 + 1.0)
    imm = imm.reset({s.YAW: (mean[s.YAW], 0.0), s.FORWARD: speed, s.LEFT: speed})
    return imm.shifted((s.POSITION, (arm_m.real, arm_m.imag)))
