"""The interacting multiple-model estimator (Blom and Bar-Shalom, 1988): the owner of x and P.

It keeps one estimate for each fault hypothesis. While the yaw is unknown it keeps several such
sets side by side, called branches, which never mix: see `yaw_bank`. Arrays are stacked along
their first axis, by branch and within that by hypothesis.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.vehicle.dual import UNIT, Values
from eiae_localization.estimation.vehicle.hypotheses import NOMINAL, Hypothesis
from eiae_localization.estimation.vehicle.states import Observation, States, Transition

_LEAST_PROBABILITY = 1e-200  # No hypothesis is ever ruled out for good.


class Layout(NamedTuple):
    """Which column holds which state, and which row of a branch holds which hypothesis."""

    columns: Mapping[str, int] = {}
    hypotheses: tuple[Hypothesis, ...] = (NOMINAL,)


class Innovation(NamedTuple):
    """An observation held against each estimate, before anything is changed."""

    residual: Array  # measured less predicted
    HP: Array
    S: Array
    S_inverse: Array
    determinant: Array

    @property
    def nis(self) -> Array:
        """The normalised innovation squared."""
        residual = self.residual
        return np.abs((residual[:, None] @ self.S_inverse @ residual[:, :, None]).ravel())

    @property
    def log_likelihood(self) -> Array:
        """The constant that all estimates share is left out."""
        return np.asarray(-0.5 * (self.nis + np.log(self.determinant)))


class Imm:
    """Each method leaves this one as it is, and returns the next."""

    __slots__ = (
        "P",
        "_chances",
        "_likeliest",
        "_mean",
        "_states",
        "_variances",
        "branches",
        "layout",
        "probability",
        "x",
    )

    def __init__(self, x: Array, P: Array, probability: Array, layout: Layout) -> None:
        self.x, self.P, self.probability, self.layout = x, P, probability, layout
        self.branches = len(x) // len(layout.hypotheses)
        # These are each worked out when first asked for.
        self._mean: list[float] | None = None
        self._variances: list[float] | None = None
        self._chances: dict[Hypothesis, float] | None = None
        self._states: States | None = None
        self._likeliest: Imm | None = None

    @staticmethod
    def empty() -> "Imm":
        return Imm(np.zeros((1, 0)), np.zeros((1, 0, 0)), np.ones(1), Layout())

    # --- Reading

    @property
    def branch_probabilities(self) -> Array:
        return np.asarray(self.probability.reshape(self.branches, -1).sum(axis=1))

    @property
    def nominal_row(self) -> int:
        """The row of the nominal estimate in the likeliest branch."""
        if self.branches == 1:
            return 0
        return int(self.branch_probabilities.argmax()) * len(self.layout.hypotheses)

    @property
    def likeliest(self) -> "Imm":
        """The likeliest branch alone. A mean over branches is of no use for an angle."""
        if self.branches == 1:
            return self
        if self._likeliest is None:
            self._likeliest = self.of_branches([int(self.branch_probabilities.argmax())])
        return self._likeliest

    def states(self) -> States:
        if self._states is None:
            columns, hypotheses = self.layout
            self._states = States(self.x, columns, _indicators(hypotheses, len(self.x)))
        return self._states

    def probability_of(self, hypothesis: Hypothesis) -> float:
        if self._chances is None:
            chances = self.probability
            if self.branches > 1:
                chances = chances.reshape(self.branches, -1).sum(axis=0)
            self._chances = dict(zip(self.layout.hypotheses, chances.tolist(), strict=True))
        return self._chances.get(hypothesis, 0.0)

    def mean(self, state: str) -> float:
        """A state that has not been allocated is zero."""
        if self._mean is None:
            self._mean = self.probability.dot(self.x).tolist()
        column = self.layout.columns.get(state)
        return 0.0 if column is None else self._mean[column]

    def mean_vector(self, states: tuple[str, str]) -> complex:
        return complex(self.mean(states[0]), self.mean(states[1]))

    def variance(self, state: str) -> float:
        """The estimates' own variance, on average. Their disagreement is left out."""
        if self._variances is None:
            self._variances = self.probability.dot(self.P.diagonal(0, 1, 2)).tolist()
        column = self.layout.columns.get(state)
        return 0.0 if column is None else abs(self._variances[column])

    def covariance(self) -> Array:
        """The covariance of the mixture, with the estimates' disagreement."""
        # P = sum of mu_j (P_j + (x_j - x)(x_j - x)')
        x, P, probability = self.x, self.P, self.probability
        spread = x - probability.dot(x)
        covariance: Array = (spread.T * probability).dot(spread)
        covariance += probability.dot(P.reshape(len(x), -1)).reshape(covariance.shape)
        return covariance

    # --- The filter's cycle

    def mixed(self, switching: Array) -> "Imm":
        """`switching[i, j]` is the probability that hypothesis i gives way to hypothesis j."""
        count = len(switching)
        # weights[branch, j, i] = switching[i, j] mu_i, which `combined` normalises
        return self.combined(switching.T * self.probability.reshape(-1, 1, count))

    def combined(self, weights: Array) -> "Imm":
        """New estimates, each of which matches the moments of a weighted sum of the old.

        The old estimates are taken in groups. `weights[group, j, i]` is the probability that
        estimate i of that group passes to its new estimate j.
        """
        groups, _, count = weights.shape
        size, probability = self.x.shape[1], weights.sum(axis=2, keepdims=True)
        weights = weights / probability
        old_x = self.x.reshape(groups, count, size)
        x = weights @ old_x
        spread = old_x[:, None] - x[:, :, None]
        P = (weights @ self.P.reshape(groups, count, -1)).reshape(groups, -1, size, size)
        P += (spread.swapaxes(2, 3) * weights[:, :, None]) @ spread
        return Imm(x.reshape(-1, size), P.reshape(-1, size, size), probability.ravel(), self.layout)

    def predicted(self, transitions: Iterable[Transition]) -> "Imm":
        # x' = f(x),  P' = F P F' + Q
        columns, x = self.layout.columns, self.x.copy()
        Ft, Q = _identities(*x.shape).copy(), np.zeros(self.P.shape)
        # These views have the stack last, which makes a cell of every estimate quick to set.
        x_cells, F_cells, Q_cells = x.T, Ft.T, Q.T
        for states, predicted, noise in transitions:
            first, slopes = columns[states[0]], predicted.slopes
            if len(states) == 1:
                x_cells[first], Q_cells[first, first] = predicted.value, noise
                if states[0] not in slopes:
                    F_cells[first, first] = 0.0
                for state, slope in slopes.items():
                    if slope is not UNIT or state != states[0]:
                        F_cells[first, columns[state]] = slope
                continue
            second, rows = columns[states[1]], np.zeros(x_cells.shape, complex)
            for state, slope in slopes.items():
                rows[columns[state]] = slope
            x_cells[first], x_cells[second] = predicted.value.real, predicted.value.imag
            F_cells[first], F_cells[second] = rows.real, rows.imag
            Q_cells[first, first], both, Q_cells[second, second] = noise.cells()
            Q_cells[first, second] = Q_cells[second, first] = both
        Q += Ft.swapaxes(1, 2) @ (self.P @ Ft)
        return Imm(x, Q, self.probability, self.layout)

    def innovation(self, observation: Observation) -> Innovation:
        # y = z - h(x),  S = H P H' + R
        (count, size), columns, rows = self.x.shape, self.layout.columns, len(observation.errors)
        residual, H = np.empty((count, rows)), np.zeros((count, rows, size))
        for row, error in enumerate(observation.errors):
            residual[:, row] = -error.value
            for state, slope in error.slopes.items():
                H[:, row, columns[state]] = slope
        HP = H @ self.P
        S = HP @ H.swapaxes(1, 2)
        for row, variance in enumerate(observation.variances):
            S[:, row, row] += variance
        return Innovation(residual, HP, S, *_inverse(S))

    def updated(self, innovation: Innovation, only: Sequence[str] = ()) -> "Imm":
        """With `only`, the other states are considered but not corrected (Schmidt, 1966)."""
        # K = P H' / S,  x' = x + K y
        HP, Kt = innovation.HP, innovation.S_inverse @ innovation.HP
        if only:
            Kt = Kt * self.column(dict.fromkeys(only, 1.0))[:, None]
        x = self.x + (innovation.residual[:, None] @ Kt)[:, 0]
        # P' = P - K H P - (K H P)' + K S K', which is Joseph's form and holds for any gain
        half = Kt.swapaxes(1, 2) @ (0.5 * innovation.S @ Kt - HP)
        half += 0.5 * self.P
        return Imm(x, half + half.swapaxes(1, 2), self.probability, self.layout)

    def weighed(self, log_likelihood: Array) -> "Imm":
        """Apply Bayes' rule to the estimates' probabilities."""
        odds = self.probability * np.exp(log_likelihood - log_likelihood.max()) + _LEAST_PROBABILITY
        return Imm(self.x, self.P, odds / odds.sum(), self.layout)

    # --- Explicit changes

    def with_states(self, sigmas: Mapping[str, float]) -> "Imm":
        """Allocate these states, with a mean of zero."""
        columns = {state: at for at, state in enumerate((*self.layout.columns, *sigmas))}
        more = (0, len(sigmas))
        x, P = np.pad(self.x, ((0, 0), more)), np.pad(self.P, ((0, 0), more, more))
        grown = Imm(x, P, self.probability, self.layout._replace(columns=columns))
        return grown.reset({state: (0.0, sigma**2) for state, sigma in sigmas.items()})

    def with_hypothesis(self, hypothesis: Hypothesis) -> "Imm":
        """The new hypothesis starts from the nominal estimate, and as good as ruled out."""
        hypotheses = self.layout.hypotheses
        by_branch = np.arange(len(self.x)).reshape(-1, len(hypotheses))
        rows = np.column_stack((by_branch, by_branch[:, 0])).ravel()
        probability = self.probability[rows]
        probability[len(hypotheses) :: len(hypotheses) + 1] = _LEAST_PROBABILITY
        layout = self.layout._replace(hypotheses=(*hypotheses, hypothesis))
        return Imm(self.x[rows], self.P[rows], probability, layout)

    def of_branches(self, branches: Sequence[int]) -> "Imm":
        """These branches alone, in this order. One may be named more than once."""
        rows = np.arange(len(self.x)).reshape(self.branches, -1)[list(branches)].ravel()
        probability = self.probability[rows]
        return Imm(self.x[rows], self.P[rows], probability / probability.sum(), self.layout)

    def joined(self, other: "Imm", share: float) -> "Imm":
        """The branches of both, with this share of the probability on the other's."""
        probability = np.concatenate(((1.0 - share) * self.probability, share * other.probability))
        x, P = np.concatenate((self.x, other.x)), np.concatenate((self.P, other.P))
        return Imm(x, P, probability, self.layout)

    def reset(self, states: Mapping[str, tuple[Values, Values]]) -> "Imm":
        """Give each of these states a new mean and variance, and no tie to any other."""
        x, P = self.x.copy(), self.P.copy()
        for state, (mean, variance) in states.items():
            column = self.layout.columns[state]
            P[:, column] = P[:, :, column] = 0.0
            x[:, column], P[:, column, column] = mean, variance
        return Imm(x, P, self.probability, self.layout)

    def shifted(self, changes: Mapping[str, Values]) -> "Imm":
        """Add to the means of these states."""
        return Imm(self.x + self.column(changes), self.P, self.probability, self.layout)

    def inflated(self, direction: Mapping[str, Values], variance: float) -> "Imm":
        """Add an error that moves these states together, each by its factor."""
        column = self.column(direction)[:, :, None]
        P = self.P + variance * column * column.swapaxes(1, 2)
        return Imm(self.x, P, self.probability, self.layout)

    def column(self, values: Mapping[str, Values]) -> Array:
        """A vector for each estimate, which is zero but for these states, where they exist."""
        column = np.zeros(self.x.shape)
        for state, value in values.items():
            if state in self.layout.columns:
                column[:, self.layout.columns[state]] = value
        return column


@lru_cache(64)
def _indicators(hypotheses: tuple[Hypothesis, ...], count: int) -> dict[Hypothesis, Array]:
    place = np.arange(count) % len(hypotheses)
    return {hypothesis: (place == at) * 1.0 for at, hypothesis in enumerate(hypotheses)}


@lru_cache(64)
def _identities(count: int, size: int) -> Array:
    return np.tile(np.eye(size), (count, 1, 1))


_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def _inverse(S: Array) -> tuple[Array, Array]:
    """The inverses and the determinants. LAPACK is slow for one or two rows, and is spared them."""
    if S.shape[1] == 1:
        S = np.maximum(S, 1e-150)
        return 1.0 / S, S.ravel()
    if S.shape[1] > 2:
        return np.asarray(np.linalg.inv(S), float), np.abs(np.linalg.det(S))
    diagonal = np.abs(S[:, 0, 0] * S[:, 1, 1])
    determinant = np.maximum(diagonal - S[:, 0, 1] ** 2, 1e-12 * diagonal + 1e-300)
    return S[:, ::-1, ::-1] * _COFACTOR_SIGNS / determinant[:, None, None], determinant
