"""The interacting multiple-model estimator (Blom and Bar-Shalom, 1988): the owner of x and P.

Arrays are stacked by model along their first axis.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation import kalman
from eiae_localization.estimation.interface import Array

_LEAST_PROBABILITY = 1e-200  # so that no model is ever ruled out for good


class Observation(NamedTuple):
    """What a measurement model gives. `H` and `R` are one matrix, or one for each model."""

    residual: Array  # measured less predicted
    H: Array
    R: Array


class Innovation(NamedTuple):
    """An observation held against each model, before anything is changed."""

    observation: Observation
    S: Array
    K: Array
    nis: list[float]  # normalised innovation squared
    log_likelihood: list[float]  # less the constant that all models share


class Imm:
    """Each method leaves this one as it is, and returns the next."""

    __slots__ = ("P", "_mean", "probability", "x")

    def __init__(self, x: Array, P: Array, probability: Array) -> None:
        self.x, self.P, self.probability = x, P, probability
        self._mean: list[float] = []

    def mean(self) -> list[float]:
        if not self._mean:
            self._mean = self.probability.dot(self.x).tolist()
        return self._mean

    def variances(self) -> Array:
        """The models' own, on average."""
        return np.asarray(self.probability.dot(self.P.diagonal(0, 1, 2)))

    def covariance(self) -> Array:
        """Of the mixture, so with the models' disagreement."""
        x, P, probability = self.x, self.P, self.probability
        spread = x - probability.dot(x)
        covariance: Array = (spread.T * probability).dot(spread)
        covariance += probability.dot(P.reshape(len(x), -1)).reshape(covariance.shape)
        return covariance

    def mixed(self, switching: Array) -> "Imm":
        """`switching[i, j]` is the probability that model i gives way to model j."""
        x, P, probability = self.x, self.P, self.probability
        predicted = probability.dot(switching)
        weights = switching.T * probability / predicted[:, None]
        x_mixed = weights.dot(x)
        spread = x - x_mixed[:, None]
        P_mixed = weights.dot(P.reshape(len(x), -1)).reshape(P.shape)
        P_mixed += (spread.swapaxes(1, 2) * weights[:, None]) @ spread
        return Imm(x_mixed, P_mixed, predicted)

    def predicted(self, x: Array, F: Array, Q: Array) -> "Imm":
        P = F @ self.P @ F.swapaxes(1, 2)
        P += Q
        return Imm(x, P, self.probability)

    def innovation(self, observation: Observation) -> Innovation:
        residual, H, R = observation
        if more := self.x.shape[1] - H.shape[-1]:  # states that were appended
            H = np.concatenate((H, np.zeros((*H.shape[:-1], more))), axis=-1)
            observation = Observation(residual, H, R)
        PHt = self.P @ H.swapaxes(-1, -2)
        S = H @ PHt + R
        S_inv, nis, log_likelihood = _gaussian(residual, S)
        return Innovation(observation, S, PHt @ S_inv, nis, log_likelihood)

    def updated(self, innovation: Innovation, evidence: float, only: slice | None = None) -> "Imm":
        """`evidence` is the power to which the likelihoods are raised: 1 for independent data.

        With `only`, the other states are considered but not corrected (Schmidt, 1966).
        """
        (residual, H, R), _, K, _, log_likelihood = innovation
        if only:
            K = np.zeros_like(K)
            K[:, only] = innovation.K[:, only]
        best = max(log_likelihood)
        odds = [
            prior * math.exp(evidence * (score - best)) + _LEAST_PROBABILITY
            for prior, score in zip(self.probability.tolist(), log_likelihood, strict=True)
        ]
        x = self.x + (K @ residual[:, :, None])[:, :, 0]
        return Imm(x, kalman.joseph(self.P, K, H, R), np.array(odds) / sum(odds))

    def reset(
        self, states: Mapping[int, tuple[float, float]], models: int | slice = slice(None)
    ) -> "Imm":
        """Give each of these states a new mean and variance, and no tie to any other."""
        x, P = self.x.copy(), self.P.copy()
        for state, (mean, variance) in states.items():
            P[models, state] = P[models, :, state] = 0.0
            x[models, state], P[models, state, state] = mean, variance
        return Imm(x, P, self.probability)

    def inflated(self, direction: Mapping[int, float], variance: float) -> "Imm":
        """Add an error that moves these states together, each by its factor."""
        column = np.zeros(self.x.shape[1])
        column[list(direction)] = list(direction.values())
        return Imm(self.x, self.P + variance * np.outer(column, column), self.probability)

    def appended(self, variances: tuple[float, ...]) -> "Imm":
        """With further states, of mean zero."""
        more = (0, len(variances))
        P = np.pad(self.P, ((0, 0), more, more))
        P[:, -more[1] :, -more[1] :] = np.diag(variances)
        return Imm(np.pad(self.x, ((0, 0), more)), P, self.probability)

    def transformed(self, T: Array) -> "Imm":
        return Imm(self.x @ T.T, T @ self.P @ T.T, self.probability)

    def shifted(self, *changes: tuple[slice, Array | tuple[float, ...]]) -> "Imm":
        """Add to these states, by as much in every model or by a row for each."""
        x = self.x.copy()
        for states, change in changes:
            x[:, states] += change
        return Imm(x, self.P, self.probability)


def _gaussian(residual: Array, S: Array) -> tuple[Array, list[float], list[float]]:
    """The inverse, NIS and log likelihood in one or two dimensions, where LAPACK is slow."""
    inverses, nis, log_likelihood = [], [], []
    for values, cells in zip(residual.tolist(), S.reshape(len(S), -1).tolist(), strict=True):
        (u, v), (a, b, _, d) = (values, cells) if len(values) == 2 else _padded(*values, *cells)
        determinant = max(a * d - b * b, 1e-12 * abs(a * d), 1e-300)
        inverses += [d / determinant, -b / determinant, -b / determinant, a / determinant]
        nis.append(abs(d * u * u - 2.0 * b * u * v + a * v * v) / determinant)
        log_likelihood.append(-0.5 * (nis[-1] + math.log(determinant)))
    size = S.shape[1]
    return np.array(inverses).reshape(-1, 2, 2)[:, :size, :size], nis, log_likelihood


def _padded(value: float, variance: float) -> tuple[list[float], list[float]]:
    return [value, 0.0], [variance, 0.0, 0.0, 1.0]
