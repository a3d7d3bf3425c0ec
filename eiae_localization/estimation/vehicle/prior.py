"""What is known before the first fix."""

import math

import numpy as np

from eiae_localization.estimation.interface import Motion, Tuning
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.parameters import Parameters

ANY_SPEED_MPS = 15.0


def prior(motion: Motion, tuning: Tuning, p: Parameters) -> Imm:
    """The position and the GNSS error are left to the first fix."""
    speed_mps = math.hypot(motion.speed_mps.value, 1.0) if motion.speed_mps else ANY_SPEED_MPS
    sigmas = np.zeros(s.SIZE)
    sigmas[[s.FORWARD, s.LEFT]] = speed_mps
    sigmas[s.YAW_RATE] = p.free_turn_radps / 3.0
    sigmas[s.SPEED_SCALE] = tuning.speed_scale_sigma
    sigmas[s.GYRO_BIAS] = tuning.gyro_bias_sigma
    sigmas[s.TURN_SCALE] = p.turn_scale
    sigmas[s.ACCEL_BIAS] = p.accel_bias_mps2
    sigmas[s.SLIP_ARM] = p.slip_arm_m if tuning.speed_scale_sigma else 0.0
    sigmas[[s.FIX_LATENCY, s.WHEEL_LAG, s.VELOCITY_LAG, s.BASELINE_LAG]] = tuning.latency_sigma
    sigmas[[s.HEADING_OFFSET, s.HEADING_DRIFT]] = tuning.heading_offset_sigma
    P = np.tile(np.diag(sigmas**2), (s.MODELS, 1, 1))
    return Imm(np.zeros((s.MODELS, s.SIZE)), P, np.eye(s.MODELS)[s.NOMINAL])
