"""Changes of the state's form, as sensors come and go and as the heading is found or lost."""

import cmath
import math

from eiae_localization.estimation.interface import Array, Motion, Reading
from eiae_localization.estimation.vehicle.bank import Bank
from eiae_localization.estimation.vehicle.hypotheses import SCALE_SIGMAS
from eiae_localization.estimation.vehicle.state import (
    DIRECTION,
    EAST,
    IDENTITY,
    LATENCY,
    NORTH,
    SCALE,
    SPEED,
    YAW,
    Form,
)

FOUND_VAR, LOST_VAR = 0.2**2, 0.8**2  # of the yaw
UNKNOWN_SPEED_VAR = 15.0**2


def unknown_direction(bank: Bank, form: Form) -> Bank:
    variance = UNKNOWN_SPEED_VAR if form is Form.VELOCITY else 0.5
    for state in DIRECTION:
        bank = bank.replaced(state, 0.0, variance)
    return bank.replaced(SPEED, 0.0, 0.0)


def direction(x: list[float], P: Array) -> tuple[complex, float]:
    """In the two linear forms: the direction states, and the variance of their angle."""
    way = complex(x[YAW], x[SCALE])
    return way, max(P.item(YAW, YAW), P.item(SCALE, SCALE)) / (abs(way) ** 2 + 1e-12)


def given_yaw(bank: Bank, yaw_rad: float, yaw_var: float, wheels: bool) -> Bank:
    bank = bank.replaced(YAW, yaw_rad, yaw_var).replaced(SCALE, 1.0, SCALE_SIGMAS.squared())
    return bank.replaced(SPEED, 0.0, 0.0 if wheels else UNKNOWN_SPEED_VAR)


def found_yaw(bank: Bank, way: complex, wheels: bool) -> Bank:
    """From a linear form to TRACKING. Without wheels the vehicle is taken to drive forwards."""
    size, angle_rad = cmath.polar(way)
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    F = IDENTITY.copy()
    F[YAW, DIRECTION] = -sin / size, cos / size
    F[SCALE, DIRECTION] = cos, sin
    F[SPEED] = 0.0 if wheels else F[SCALE]
    bank = bank.moved(F, angle_rad * IDENTITY[YAW])
    if wheels:
        return bank.observed(IDENTITY[SCALE], 1.0, SCALE_SIGMAS.squared())
    return bank.replaced(SCALE, 1.0, SCALE_SIGMAS.squared())


def lost_yaw(bank: Bank, wheels: bool) -> Bank:
    """From TRACKING to a linear form."""
    x, P = bank.moments()
    size = SCALE if wheels else SPEED
    ahead = cmath.rect(1.0, x[YAW])
    across = 1j * ahead * x[size]
    F = IDENTITY.copy()
    F[SCALE, SCALE] = F[SPEED, SPEED] = 0.0
    F[DIRECTION, YAW] = across.real, across.imag
    F[DIRECTION, size] = ahead.real, ahead.imag
    bank = bank.moved(F, -x[YAW] * (F[:, YAW] * (IDENTITY[YAW] + IDENTITY[SCALE])))
    return bank.widened(DIRECTION, 0.5 * (x[size] * P.item(YAW, YAW)) ** 2 + 1e-6)


def changed_wheels(bank: Bank, last: Reading | None, motion: Motion) -> Bank:
    """A vehicle keeps its speed when its wheels fall silent, or report what no vehicle can do."""
    speed = motion.speed_mps
    if not last:
        return bank.replaced(SPEED, 0.0, 0.0) if speed else bank
    drop_mps, variance = last.value, last.sigma**2 + 0.5**2
    if speed:
        drop_mps -= speed.value
        variance = drop_mps**2
        if abs(drop_mps) < 3.0 + 10.0 * motion.dt_s + 8.0 * speed.sigma:
            return bank
    F = IDENTITY.copy()
    F[SPEED, SCALE] = drop_mps
    return bank.moved(F).widened([SPEED], variance)


def with_latency(bank: Bank, velocity_mps: complex) -> Bank:
    """A position learnt without regard to latency is that of the fixes' time, not of now."""
    F = IDENTITY.copy()
    F[EAST, LATENCY], F[NORTH, LATENCY] = velocity_mps.real, velocity_mps.imag
    return bank.moved(F)
