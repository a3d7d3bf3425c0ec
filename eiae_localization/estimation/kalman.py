"""The two Kalman steps (Algorithm 1), as pure functions."""

from functools import cache

import numpy as np

from eiae_localization.estimation.interface import Array

_identity = cache(np.eye)


def predict(x: Array, P: Array, F: Array, Q: Array) -> tuple[Array, Array]:
    return F @ x, F @ P @ F.T + Q


def update(x: Array, P: Array, innovation: Array, H: Array, R: Array) -> tuple[Array, Array, Array]:
    """Return the new state, its covariance and the gain."""
    # K = P H^T (H P H^T + R)^-1,  x' = x + K innovation
    HP = H @ P
    K = np.asarray(np.linalg.solve(HP @ H.T + R, HP).T, float)
    return x + K @ innovation, joseph(P, K, H, R), K


def joseph(P: Array, K: Array, H: Array, R: Array) -> Array:
    """The covariance after an update with any gain, optimal or not. Each may be a stack."""
    # P' = (I - K H) P (I - K H)^T + K R K^T, made symmetric against rounding
    A = _identity(P.shape[-1]) - K @ H
    P = A @ P @ A.swapaxes(-1, -2) + K @ R @ K.swapaxes(-1, -2)
    P = P + P.swapaxes(-1, -2)
    P *= 0.5
    return P
