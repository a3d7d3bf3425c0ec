"""Heading from motion, with no first guess.

Unaligned, dead reckoning draws the track's shape in a frame of unknown direction. The fixes are
that track times a complex gain, which is linear, so a small Kalman filter of its own finds it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.interface import Array, Motion, Velocity
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.body import wheels_at_zero
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.source import Source

_UNMEASURED_TURN_RAD2PS = 0.01
_COURSE_S, _COURSE_GAP_S = 20.0, 2.5
_LEAST_GAIN = 0.2  # so that wheels which spin on the spot give no direction
_PLACE = np.eye(2, 4)


class Turn(NamedTuple):
    """From the unaligned yaw to the true one."""

    angle_rad: float
    var_rad2: float


class Alignment(NamedTuple):
    """The antenna's place as the fixes give it, and the gain's real and imaginary parts."""

    x: Array = np.zeros(4)
    P: Array = np.diag([1e16, 1e16, 1.0, 1.0])

    def moved(
        self, travel_m: complex, motion: Motion, turn_var_rad2: float, gnss_m2ps: float
    ) -> "Alignment":
        dt_s, speed, rate = motion.dt_s, motion.speed_mps, motion.yaw_rate_radps
        F = np.eye(4)
        F[:2, 2:] = (travel_m.real, -travel_m.imag), (travel_m.imag, travel_m.real)
        place_var = gnss_m2ps * dt_s + (speed.integral_var if speed else 0.0)
        gain_var = turn_var_rad2 + (1e-3 if rate else 1.0) * _UNMEASURED_TURN_RAD2PS * dt_s
        Q = np.diag([place_var, place_var, gain_var, gain_var])
        return Alignment(*kalman.predict(self.x, self.P, F, Q))

    def seen(self, fix_m: complex, white_m2: float) -> "Alignment":
        innovation_m = (fix_m.real, fix_m.imag) - self.x[:2]
        x, P, _ = kalman.update(self.x, self.P, innovation_m, _PLACE, white_m2 * np.eye(2))
        return Alignment(x, P)

    def turn(self) -> Turn | None:
        size, angle_rad = cmath.polar(complex(*self.x[2:]))
        return Turn(angle_rad, abs(self.P.item(2, 2)) / size**2) if size > _LEAST_GAIN else None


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


class Search(NamedTuple):
    """Each way to the heading that the sensors allow."""

    alignment: Alignment = Alignment()
    course: Course = Course()
    driving_s: float = 0.0
    turn: Turn | None = None  # the best guess so far

    def moved(
        self, step_m: complex, motion: Motion, turn_var_rad2: float, source: Source, p: Parameters
    ) -> "Search":
        alignment = self.alignment.moved(step_m, motion, turn_var_rad2, source.error.diffusion_m2ps)
        driving_s = self.driving_s + motion.dt_s * (not wheels_at_zero(motion, p))
        return Search(alignment, self.course, driving_s, self.turn)

    def seen(
        self, source: Source, gap_s: float, motion: Motion, yaw_rad: float, p: Parameters
    ) -> "Search":
        fix_m, white_m2 = source.fix_m, source.receiver.white_m2
        alignment, course, turn = self.alignment, self.course, None
        if motion.speed_mps:
            alignment = alignment.seen(fix_m, white_m2 + p.least_sigma_m**2)
            turn, course = alignment.turn(), Course()
        elif motion.yaw_rate_radps:
            course = course.seen(fix_m, yaw_rad, gap_s, source.error.diffusion_m2ps, white_m2)
            turn = course.turn(white_m2 + p.least_sigma_m**2, source.antenna_m)
        return Search(alignment, course, self.driving_s, turn)

    def found(self, p: Parameters) -> Turn | None:
        # With a poor gyro it may never get better, and a rough heading is better than none.
        limit_rad = p.aligned_rad * min(max(self.driving_s / p.doubt_s, 1.0), 2.5)
        return self.turn if self.turn and self.turn.var_rad2 < limit_rad**2 else None


def by_velocity(
    velocity: Velocity, var: float, motion: Motion, yaw_rad: float, lag_s: float
) -> Turn | None:
    """The receiver's course. Without wheels, the vehicle is taken to be driving forwards."""
    speed, lateral, rate = motion.speed_mps, motion.lateral_mps, motion.yaw_rate_radps
    ground_mps = complex(velocity.east_mps, velocity.north_mps)
    body_mps = complex(speed.value, lateral.value if lateral else 0.0) if speed else abs(ground_mps)
    if not (speed or rate) or not abs(abs(ground_mps) - abs(body_mps)) < 0.5 * abs(body_mps):
        return None
    turning_radps = rate.mean if rate else 0.0
    var += abs(turning_radps * complex(*velocity.antenna_m)) ** 2
    angle_rad = cmath.phase(ground_mps / body_mps) - yaw_rad
    return Turn(angle_rad, var / abs(ground_mps) ** 2 + (turning_radps * lag_s) ** 2)


def aligned(imm: Imm, turn: Turn, motion: Motion, antenna_m: complex) -> Imm:
    """The yaw becomes the true one, and the position the base's."""
    mean, P = imm.mean(), imm.covariance()
    yaw_rad = mean[s.YAW] + turn.angle_rad
    speed_mps = abs(complex(mean[s.FORWARD], mean[s.LEFT]))
    speed = (speed_mps, P.item(s.FORWARD, s.FORWARD) + P.item(s.LEFT, s.LEFT))
    left = (0.0, 0.0)
    if motion.speed_mps:
        speed = (motion.speed_mps.value, 1.0)
        left = (motion.lateral_mps.value, 0.0) if motion.lateral_mps else left
    arm_m = antenna_m * cmath.rect(1.0, yaw_rad)
    return (
        imm.reset({s.YAW: (yaw_rad, 0.0), s.FORWARD: speed, s.LEFT: left})
        .shifted((s.POSITION, (-arm_m.real, -arm_m.imag)))
        .inflated({s.YAW: 1.0, s.EAST: arm_m.imag, s.NORTH: -arm_m.real}, turn.var_rad2)
    )


def unaligned(imm: Imm, antenna_m: complex) -> Imm:
    mean = imm.mean()
    arm_m, speed = antenna_m * cmath.rect(1.0, mean[s.YAW]), (0.0, mean[s.FORWARD] ** 2 + 1.0)
    imm = imm.reset({s.YAW: (mean[s.YAW], 0.0), s.FORWARD: speed, s.LEFT: speed})
    return imm.shifted((s.POSITION, (arm_m.real, arm_m.imag)))
