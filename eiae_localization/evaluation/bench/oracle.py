"""The six-state Kalman filter, told the true noise of every fix. No real filter knows as much."""

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.interface import Array, Motion, Pose
from eiae_localization.estimation.published import six_state
from eiae_localization.evaluation.bench.simulation import Simulation


def run_oracle(
    simulation: Simulation, motions: list[Motion], start: Pose, jerk_variance: float
) -> Array:
    """Rows of east, north and their covariance (east-east, east-north, north-north).

    Two more states carry the fix's error, which makes the filter optimal for correlated noise too.
    """
    noise = simulation.noise
    x, P, F, Q = np.zeros(8), np.zeros((8, 8)), np.zeros((8, 8)), np.zeros((8, 8))
    x[:6], P[:6, :6] = six_state.initial_state(start)
    every_row = np.eye(6, 8)
    every_row[:2, 6:] = np.eye(2)
    rows = []
    for k, (motion, fix_m) in enumerate(zip(motions, simulation.fixes_m.tolist(), strict=True)):
        F[:6, :6], Q[:6, :6] = six_state.process(motion.dt_s, jerk_variance)
        # Eq. 17, with its true constants
        F[6, 6] = F[7, 7] = noise.coefficient[k]
        Q[6, 6] = Q[7, 7] = noise.sigma_m[k] ** 2
        x, P = kalman.predict(x, P, F, Q)
        x[6:] += noise.mean_m[k]
        body = six_state.kinematics(motion, simulation.yaw_rad[k], simulation.truth.yaw_rad[k])
        observed = six_state.Observed(six_state.POSITION, tuple(fix_m), (1e-6, 1e-6)).joined(body)
        H = every_row[list(observed.rows)]
        x, P, _ = kalman.update(x, P, np.subtract(observed.values, H @ x), H, observed.covariance())
        rows.append((x[0], x[1], P[0, 0], P[0, 1], P[1, 1]))
    return np.array(rows)
