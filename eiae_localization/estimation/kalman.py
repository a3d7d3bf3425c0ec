"""The two Kalman steps (Algorithm 1), as pure functions."""

import numpy as np

from eiae_localization.estimation.interface import Array


def predict(x: Array, P: Array, F: Array, Q: Array) -> tuple[Array, Array]:
    return F @ x, F @ P @ F.T + Q


def update(x: Array, P: Array, innovation: Array, H: Array, R: Array) -> tuple[Array, Array, Array]:
    """Return the new state, its covariance and the gain. Joseph form keeps P positive definite."""
    HP = H @ P
    K = np.asarray(np.linalg.solve(HP @ H.T + R, HP).T, float)
    A = np.eye(len(x)) - K @ H
    P = A @ P @ A.T + K @ R @ K.T
    return x + K @ innovation, 0.5 * (P + P.T), K
