"""The IMU's heading: the yaw, plus a lasting offset and a drift that goes with the place."""

import math

import numpy as np

from eiae_localization.estimation.interface import Array, Reading
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Observation

_H = np.eye(s.SIZE)[[s.YAW, s.HEADING_OFFSET, s.HEADING_DRIFT]].sum(axis=0, keepdims=True)


def observe(x: Array, heading_rad: Reading) -> Observation:
    residual_rad = (heading_rad.value + math.pi - x[:, : s.SIZE] @ _H.T) % math.tau - math.pi
    return Observation(residual_rad, _H, np.array([[heading_rad.sigma**2]]))
