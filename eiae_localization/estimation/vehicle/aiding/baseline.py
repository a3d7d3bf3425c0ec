"""The heading from two antennas: the yaw a little while ago, plus the error of their mounting."""

import math

import numpy as np

from eiae_localization.estimation.interface import Array, Baseline
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Observation


def observe(x: Array, baseline: Baseline, age_s: float, yaw_rate_radps: float) -> Observation:
    H = np.zeros((1, s.SIZE))
    H[0, s.YAW] = H[0, s.BASELINE_OFFSET] = 1.0
    H[0, s.BASELINE_LAG] = -yaw_rate_radps
    now_rad = baseline.yaw_rad + yaw_rate_radps * age_s
    residual_rad = (now_rad + math.pi - x[:, : s.SIZE] @ H.T) % math.tau - math.pi
    return Observation(residual_rad, H, np.array([[baseline.sigma_rad**2]]))
