"""How likely each fault is to begin or to end: the Markov chain of the models."""

import math
from functools import lru_cache

import numpy as np

from eiae_localization.estimation.interface import Array, Motion, Tuning
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.body import Body, wheels_at_zero
from eiae_localization.estimation.vehicle.parameters import Parameters

_NEVER, _AT_MOST = 1e-40, 0.4  # so that the fixes can still decide either way


def onset_rates_hz(
    motion: Motion, body: Body, aligned: bool, white: float, tuning: Tuning, p: Parameters
) -> tuple[float, ...]:
    """A sensor that is absent, or that the settings call exact, cannot fail."""
    rates = [0.0] * s.MODELS
    coloured = round(1.0 - white, 2)
    rates[s.FIX_DRIFT], rates[s.FIX_REDRAW] = p.drift_hz * coloured, p.redraw_hz * coloured
    if not aligned:
        return tuple(rates)
    if motion.speed_mps and tuning.speed_scale_sigma:
        # Zero is what dead wheels read, and is odd in a vehicle that turns.
        signs = wheels_at_zero(motion, p) * (1 + body.turning)
        rates[s.WHEELS_OUT] = p.wheel_fault_hz * p.zero_factor**signs
        if body.speed and body.speed.leapt:
            rates[s.WHEELS_OUT] = math.inf
    if tuning.gyro_bias_sigma:
        rates[s.GYRO_STEP] = p.gyro_fault_hz * bool(motion.yaw_rate_radps)
        rates[s.YAW_LOST] = p.gyro_fault_hz
    if motion.heading_rad and tuning.heading_offset_sigma:
        rates[s.HEADING_DISTURBED] = p.disturbance_hz
    return tuple(rates)


@lru_cache(256)
def switching(rates_hz: tuple[float, ...], dt_s: float, fault_s: float) -> Array:
    """From the row's model to the column's. Any fault can follow any other."""
    onsets = np.clip(-np.expm1(-dt_s * np.array(rates_hz)), _NEVER, _AT_MOST)
    matrix = np.tile(onsets, (s.MODELS, 1))
    np.fill_diagonal(matrix, 0.0)
    matrix[:, s.NOMINAL] = 0.0
    unchanged = 1.0 - matrix.sum(axis=1)
    lasts = np.full(s.MODELS, math.exp(-dt_s / fault_s))
    lasts[[s.NOMINAL, s.FIX_REDRAW]] = 0.0
    lasts[np.isinf(rates_hz)] = 0.5  # what may begin a fault at a stroke may as well end it
    np.fill_diagonal(matrix, unchanged * lasts)
    matrix[:, s.NOMINAL] = unchanged * (1.0 - lasts)
    return matrix
