"""The gyro of a vehicle that stands still reads its own bias."""

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Observation

_H = np.eye(s.SIZE)[[s.GYRO_BIAS]]


def observe(x: Array, mean_radps: float, variance: float) -> Observation:
    return Observation(mean_radps - x[:, : s.SIZE] @ _H.T, _H, np.array([[variance]]))
