"""Kalman filters side by side, weighed by their likelihood: an interacting multiple model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array

_LEAST_WEIGHT = 1e-40


class Bank(NamedTuple):
    """The filters share their Jacobians and differ in noise, so a step is a few products."""

    x: Array  # hypotheses, states
    P: Array  # hypotheses, states, states
    weights: Array

    def mean(self) -> list[float]:
        mean: list[float] = self.weights.dot(self.x).tolist()
        return mean

    def moments(self) -> tuple[list[float], Array]:
        """The mixture's mean and covariance, in which the hypotheses' disagreement counts."""
        x, P, weights = self
        mean = weights.dot(x)
        apart = x - mean
        covariance = (apart.T * weights).dot(apart)
        covariance += weights.dot(P.reshape(len(P), -1)).reshape(covariance.shape)
        return mean.tolist(), covariance

    def reweighed(self, weights: Array) -> "Bank":
        return Bank(self.x, self.P, weights / weights.sum())

    def mixed(self, transition: Array) -> "Bank":
        """`transition` has the chance that each row's hypothesis turns into each column's."""
        x, P, weights = self
        flows = transition.T * weights
        new_weights = flows.sum(axis=1)
        shares = flows / new_weights[:, None]
        new_x = shares @ x
        apart = x[None] - new_x[:, None]
        P = (shares @ P.reshape(len(P), -1)).reshape(P.shape)
        P += (apart.transpose(0, 2, 1) * shares[:, None]) @ apart
        return Bank(new_x, 0.5 * (P + P.transpose(0, 2, 1)), new_weights)

    def moved(self, F: Array, shift: Array | float = 0.0, Q: Array | float = 0.0) -> "Bank":
        return Bank(self.x.dot(F.T) + shift, F @ self.P @ F.T + Q, self.weights)

    def widened(self, states: Sequence[int], variance: Array | float) -> "Bank":
        P = self.P.copy()
        for state in states:
            P[:, state, state] += variance
        return Bank(self.x, P, self.weights)

    def replaced(self, state: int, value: float, variance: Array | float) -> "Bank":
        """Forget all about one state."""
        x, P = self.x.copy(), self.P.copy()
        P[:, state] = P[:, :, state] = 0.0
        x[:, state], P[:, state, state] = value, variance
        return Bank(x, P, self.weights)

    def judged(self, h: Array, value: float, variance: float) -> "Bank":
        """Weigh the hypotheses by one linear measurement."""
        total_var = (self.P @ h) @ h + variance
        scores = -0.5 * ((value - self.x @ h) ** 2 / total_var + np.log(total_var))
        return self.reweighed(self.weights * np.exp(scores - scores.max()) + _LEAST_WEIGHT)

    def observed(self, h: Array, value: float, variance: Array | float) -> "Bank":
        """Update with one linear measurement. It leaves the weights alone."""
        x, P, weights = self
        Ph = P @ h
        gain = Ph / (Ph @ h + variance)[:, None]
        P = P - gain[:, :, None] * Ph[:, None]
        return Bank(x + gain * (value - x @ h)[:, None], P, weights)


class Forecast(NamedTuple):
    """What each hypothesis expects of a two-dimensional measurement."""

    bank: Bank
    PHt: Array
    innovations: list[list[float]]
    HPHt: list[list[list[float]]]

    @staticmethod
    def of(bank: Bank, H: Array, value: tuple[float, float]) -> "Forecast":
        PHt = bank.P @ H.T
        return Forecast(bank, PHt, (value - bank.x @ H.T).tolist(), (H @ PHt).tolist())

    def surprise(self, r: float) -> tuple[complex, float]:
        """The mixture's innovation, and its square over its variance."""
        weights = self.bank.weights.tolist()
        mean = sum(w * complex(*y) for w, y in zip(weights, self.innovations, strict=True))
        ee = en = nn = 0.0
        for w, y, S in zip(weights, self.innovations, self.HPHt, strict=True):
            east, north = y[0] - mean.real, y[1] - mean.imag
            ee += w * (S[0][0] + r + east * east)
            en += w * (S[0][1] + east * north)
            nn += w * (S[1][1] + r + north * north)
        a, b, c = _whitener(ee, en, nn)
        return mean, (a * mean.real) ** 2 + (b * mean.real + c * mean.imag) ** 2

    def updated(self, r: float, held: Array | None = None) -> tuple[Bank, complex]:
        """Also gives the innovation that is left. States marked in `held` keep their value."""
        rows, scores, left = [], [], []
        for y, S in zip(self.innovations, self.HPHt, strict=True):
            a, b, c = _whitener(max(S[0][0], 0.0) + r, S[0][1], max(S[1][1], 0.0) + r)
            z0, z1 = a * y[0], b * y[0] + c * y[1]
            rows.append((a, b, a * z0 + b * z1, 0.0, c, c * z1))
            scores.append(math.log(a * c) - 0.5 * (z0 * z0 + z1 * z1))
            left.append(r * complex(a * z0 + b * z1, c * z1))
        # The first two columns are a root of what P loses, and the third is what x gains.
        gains = self.PHt @ np.array(rows).reshape(-1, 2, 3)
        root, change = gains[:, :, :2], gains[:, :, 2]
        P = self.bank.P - root @ root.transpose(0, 2, 1)
        if held is not None:  # Schmidt's update
            root, change = root * held[:, None], change * (1.0 - held)
            P += root @ root.transpose(0, 2, 1)

        best = max(scores)
        weights = [
            w * math.exp(score - best) + _LEAST_WEIGHT
            for w, score in zip(self.bank.weights.tolist(), scores, strict=True)
        ]
        total = sum(weights)
        residual = sum(w * part for w, part in zip(weights, left, strict=True)) / total
        return Bank(self.bank.x + change, P, np.array(weights) / total), residual


def _whitener(ee: float, en: float, nn: float) -> tuple[float, float, float]:
    """The inverse Cholesky factor [[a, 0], [b, c]] of a 2x2 covariance."""
    a = 1.0 / math.sqrt(max(ee, 1e-12))
    slope = en * a * a
    c = 1.0 / math.sqrt(max(nn - en * slope, 1e-12 * nn, 1e-12))
    return a, -slope * c, c
