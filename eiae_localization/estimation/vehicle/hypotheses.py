"""What may be true of the body sensors. The bank runs one filter for each grade."""

from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Motion
from eiae_localization.estimation.vehicle.bank import Bank
from eiae_localization.estimation.vehicle.state import (
    ACCEL,
    COMPASS_DRIFT,
    COMPASS_OFFSET,
    GNSS_ERROR,
    GYRO_BIAS,
    LATENCY,
    SIZE,
)


class Grades(NamedTuple):
    """One figure for each hypothesis."""

    calibrated: float  # white noise and nothing else, as in a simulator
    ordinary: float
    rough: float  # steady, but never calibrated
    faulty: float  # slipping wheels, a disturbed compass, a gyro far off

    def squared(self) -> Array:
        return np.square(self)


COUNT = len(Grades._fields)
ORDINARY = Grades._fields.index("ordinary")

COMPASS_DRIFT_RAD = 0.07
SLOPE_MPS2 = 0.4
SCALE_SIGMAS = Grades(1e-4, 0.012, 0.05, 0.15)
PRIOR_SIGMAS = {
    GYRO_BIAS: Grades(0.0, 0.002, 0.015, 0.03),
    COMPASS_OFFSET: Grades(0.0, 0.07, 0.25, 0.5),
    COMPASS_DRIFT: Grades(0.0, *[COMPASS_DRIFT_RAD] * 3),
    ACCEL: Grades(SLOPE_MPS2, *[2.0 * SLOPE_MPS2] * 3),
}
_MAX_LATENCY_SIGMA_S = 0.5

_FIRST_WEIGHTS = Grades(0.04, 0.7, 0.25, 0.01)
_WHITE_ODDS = Grades(2000.0, 1.0, 0.5, 1.0)
# A lucky stretch must not close the question of whether the sensors are calibrated.
_LEAST_WEIGHTS = np.array(Grades(0.0, 1e-4, 0.0, 0.0))
_FAULT_HZ, _RECOVERY_HZ = 1e-4, 0.1
_STALL_HZ = 3e-4  # of wheels that read zero while the vehicle creeps


def first_bank(motion: Motion, gnss_sigma_m: float, stated_m: float) -> Bank:
    """The priors of everything but the position and the direction."""
    # The coarser the fixes, the more a receiver smooths and delays them.
    latency_s = min(0.1 + 0.2 * stated_m, _MAX_LATENCY_SIGMA_S)
    if motion.speed_mps:  # latency shows in changes of speed, so a noisy speed would pass for it
        latency_s /= 1.0 + (motion.speed_mps.sigma / 0.3) ** 4
    P = np.zeros((COUNT, SIZE, SIZE))
    for state, sigmas in {**PRIOR_SIGMAS, LATENCY: Grades(0.0, *[latency_s] * 3)}.items():
        P[:, state, state] = sigmas.squared()
    bank = Bank(np.zeros((COUNT, SIZE)), P, np.array(_FIRST_WEIGHTS))
    return bank.widened(GNSS_ERROR, gnss_sigma_m**2)


def mixed(bank: Bank, dt_s: float, wheels_at_zero: bool) -> Bank:
    """Sensors may fail, and recover."""
    fail, recover = _FAULT_HZ * min(dt_s, 2.0), _RECOVERY_HZ * min(dt_s, 2.0)
    stall = _STALL_HZ * min(dt_s, 2.0) * wheels_at_zero
    fail += stall
    recover *= not wheels_at_zero  # a stall lasts until the wheels count again
    transition = [
        [1.0 - stall, 0.0, 0.0, stall],
        [0.0, 1.0 - fail, 0.0, fail],
        [0.0, 0.0, 1.0 - fail, fail],
        [0.0, recover, 0.0, 1.0 - recover],
    ]
    bank = bank.mixed(np.array(transition))
    return bank.reweighed(np.maximum(bank.weights, _LEAST_WEIGHTS))


def given_white_fixes(bank: Bank) -> Bank:
    """White fixes most often come from a simulator, whose other sensors are ideal too."""
    return bank.reweighed(bank.weights * _WHITE_ODDS)
