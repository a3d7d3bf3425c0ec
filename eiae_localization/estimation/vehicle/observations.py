"""The measurement models: a fix, the IMU's heading, and a gyro at rest."""

import cmath

from eiae_localization.estimation.interface import Reading, wrap_rad
from eiae_localization.estimation.vehicle import forms
from eiae_localization.estimation.vehicle.bank import Bank, Forecast
from eiae_localization.estimation.vehicle.state import (
    COMPASS_DRIFT,
    COMPASS_OFFSET,
    GNSS_ERROR,
    GYRO_BIAS,
    IDENTITY,
    LATENCY,
    POSITION,
    SCALE,
    YAW,
    Form,
)

_FIX_ROWS = IDENTITY[list(POSITION)] + IDENTITY[list(GNSS_ERROR)]
_COMPASS_ROW = IDENTITY[YAW] + IDENTITY[COMPASS_OFFSET] + IDENTITY[COMPASS_DRIFT]
_GOOD_GYRO_DENSITY = 0.02**2


def forecast_fix(
    bank: Bank,
    form: Form,
    x: list[float],
    fix_m: complex,
    antenna_m: complex,
    velocity_mps: complex,
) -> Forecast:
    """fix = position + GNSS error + antenna - latency * velocity, linearised about `x`."""
    H = _FIX_ROWS.copy()
    if form is Form.TRACKING:
        offset_m = antenna_m * cmath.rect(1.0, x[YAW]) - x[LATENCY] * velocity_mps
        H[:, YAW] = -offset_m.imag, offset_m.real
        H[:, LATENCY] = -velocity_mps.real, -velocity_mps.imag
        fix_m -= offset_m - 1j * offset_m * x[YAW] + velocity_mps * x[LATENCY]
    elif form is Form.SEEKING:
        H[:, YAW] = antenna_m.real, antenna_m.imag
        H[:, SCALE] = -antenna_m.imag, antenna_m.real
    elif antenna_m:
        way, angle_var = forms.direction(*bank.moments())
        fix_m -= antenna_m * way / abs(way) if angle_var < 1.0 else 0.0
    return Forecast.of(bank, H, (fix_m.real, fix_m.imag))


def use_compass(bank: Bank, x: list[float], compass: Reading, turn_density: float) -> Bank:
    """heading = yaw + offset + drift."""
    expected_rad = x[YAW] + x[COMPASS_OFFSET] + x[COMPASS_DRIFT]
    surprise_rad = wrap_rad(compass.value - expected_rad)
    excess_var = surprise_rad**2 - 16.0 * (compass.sigma**2 + turn_density)
    if excess_var > 0.0:
        # A good gyro would have seen a real turn, so then it is the compass that has jumped.
        culprit = COMPASS_OFFSET if turn_density < _GOOD_GYRO_DENSITY else YAW
        bank = bank.widened([culprit], excess_var)
    return bank.observed(_COMPASS_ROW, expected_rad + surprise_rad, compass.sigma**2)


def use_rest(bank: Bank, x: list[float], gyro: Reading, noise_var: float) -> Bank:
    """At rest a gyro reads its own bias. A reading far from it may be a turn that is starting."""
    measurement = (IDENTITY[GYRO_BIAS], gyro.mean, noise_var + (gyro.mean - x[GYRO_BIAS]) ** 2)
    return bank.judged(*measurement).observed(*measurement)
