"""The interacting multiple-model estimator (Blom and Bar-Shalom, 1988): the owner of x and P.

Arrays are stacked by model along their first axis.
"""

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
    nis: Array  # normalised innovation squared
    log_likelihood: Array  # less the constant that all models share


class Imm(NamedTuple):
    x: Array
    P: Array
    probability: Array

    def mean(self) -> list[float]:
        return (self.probability @ self.x).tolist()

    def covariance(self) -> Array:
        """Of the mixture, so with the models' disagreement."""
        x, P, probability = self
        spread = x - probability @ x
        own = (probability @ P.reshape(len(x), -1)).reshape(P.shape[1:])
        return np.asarray(own + (spread.T * probability) @ spread)

    def mixed(self, switching: Array) -> "Imm":
        """`switching[i, j]` is the probability that model i gives way to model j."""
        x, P, probability = self
        joint = switching.T * probability
        predicted = probability @ switching
        weights = joint / predicted[:, None]
        x_mixed = weights @ x
        spread = x - x_mixed[:, None]
        P_mixed = (weights @ P.reshape(len(x), -1)).reshape(P.shape)
        P_mixed += (spread.swapaxes(1, 2) * weights[:, None]) @ spread
        return Imm(x_mixed, P_mixed, predicted)

    def predicted(self, x: Array, F: Array, Q: Array) -> "Imm":
        return Imm(x, F @ self.P @ F.swapaxes(1, 2) + Q, self.probability)

    def innovation(self, observation: Observation) -> Innovation:
        residual, H, R = observation
        PHt = self.P @ H.swapaxes(-1, -2)
        S = H @ PHt + R
        S_inv = np.linalg.inv(S)
        nis = (residual[:, None] @ S_inv @ residual[:, :, None]).ravel()
        log_likelihood = -0.5 * (nis + np.linalg.slogdet(S)[1])
        return Innovation(observation, S, PHt @ S_inv, nis, log_likelihood)

    def updated(self, innovation: Innovation, evidence: float, only: slice | None = None) -> "Imm":
        """`evidence` is the power to which the likelihoods are raised: 1 for independent data.

        With `only`, the other states are considered but not corrected (Schmidt, 1966).
        """
        (residual, H, R), _, K, _, log_likelihood = innovation
        if only:
            K = np.zeros_like(K)
            K[:, only] = innovation.K[:, only]
        odds = self.probability * np.exp(evidence * (log_likelihood - log_likelihood.max()))
        odds += _LEAST_PROBABILITY
        x = self.x + (K @ residual[:, :, None])[:, :, 0]
        return Imm(x, kalman.joseph(self.P, K, H, R), odds / odds.sum())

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

    def shifted(self, *changes: tuple[slice, Array | tuple[float, ...]]) -> "Imm":
        """Add to these states, by as much in every model or by a row for each."""
        x = self.x.copy()
        for states, change in changes:
            x[:, states] += change
        return Imm(x, self.P, self.probability)
