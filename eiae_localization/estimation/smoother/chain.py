"""Least squares over a chain of nodes, each tied only to the one before it.

The normal equations are block tridiagonal, so their Cholesky factor is a Rauch-Tung-Striebel
smoother in information form (Bell, 1994). The chain is taken in sections, each of which is
factored again on the way back, so that only one is ever in memory.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from eiae_localization.estimation.interface import Array

SECTION = 8000  # nodes
Terms = Mapping[int, Any]  # an array or a number for each state


class Factor(NamedTuple):
    """One scalar measurement at each node of a section."""

    residual: Array  # measured less predicted
    weight: Array  # one over the variance; zero where there is none
    here: Terms  # the prediction's derivative by each state of this node
    before: Terms  # and of the node before


class Solved(NamedTuple):
    nodes: slice
    step: Array  # for each of these nodes, by the states that were asked for
    covariance: Array | None


class _Marginal(NamedTuple):
    """What all earlier factors say of one node, in information form."""

    matrix: Array
    vector: Array


def sections(count: int) -> list[slice]:
    return [slice(first, min(first + SECTION, count)) for first in range(0, count, SECTION)]


def solve(
    factors: Callable[[slice], Iterable[Factor]],
    count: int,
    states: Sequence[int],
    covariance: bool = False,
) -> Iterator[Solved]:
    """One Gauss-Newton step, last section first. Other states than these are held fixed."""
    size = len(states)
    marginals = [_Marginal(np.eye(size), np.zeros(size))]  # of a node that is tied to nothing
    for nodes in sections(count)[:-1]:
        band, step = _factored(factors(nodes), nodes, states, marginals[-1])
        root = _blocks(band[:, -size:])[0][0]
        marginals.append(_Marginal(root @ root.T, root @ root.T @ step[-1]))

    last_step = last_P = None
    for nodes, marginal in zip(reversed(sections(count)), reversed(marginals), strict=True):
        band, step = _factored(factors(nodes), nodes, states, marginal)
        if last_step is not None:  # Add what brings its last node to where it belongs.
            root, correction = _blocks(band[:, -size:])[0][0], np.zeros_like(step)
            correction[-1] = root @ (root.T @ (last_step - step[-1]))
            step += _solved(band, correction)
        last_step = step[0].copy()
        P = _covariances(band, last_P) if covariance else None
        last_P = None if P is None else P[0].copy()
        yield Solved(nodes, step[1:], None if P is None else P[1:])


def _factored(
    factors: Iterable[Factor], nodes: slice, states: Sequence[int], marginal: _Marginal
) -> tuple[Array, Array]:
    """The Cholesky factor in LAPACK's lower band form, and the step. The node before is first."""
    size, count = len(states), nodes.stop - nodes.start
    place = {state: at for at, state in enumerate(states)}
    # By state, distance below the diagonal, and node.
    band, vector = np.zeros((size, 2 * size, count + 1)), np.zeros((size, count + 1))
    for residual, weight, here, before in factors:
        terms = [
            (later * size + place[state], slice(later, later + count), slope)
            for later, slopes in enumerate((before, here))
            for state, slope in sorted(slopes.items())
            if state in place
        ]
        for at, span, slope in terms:
            vector[at % size, span] += weight * slope * residual
        for (at, span, slope), (below, _, other) in combinations_with_replacement(terms, 2):
            band[at % size, below - at, span] += weight * slope * other
    rows, columns = np.tril_indices(size)
    band[columns, rows - columns, 0] += marginal.matrix[rows, columns]
    vector[:, 0] += marginal.vector
    band[:, 0] *= 1.0 + 1e-14  # so that rounding cannot make it indefinite
    band = band.transpose(2, 0, 1).reshape(-1, 2 * size).T
    band = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return band, _solved(band, vector.T)


def _solved(band: Array, vector: Array) -> Array:
    solution = cho_solve_banded((band, True), vector.ravel(), check_finite=False)
    return np.reshape(solution, vector.shape)


def _blocks(band: Array) -> tuple[Array, Array]:
    """Each node's block on the factor's diagonal, and the one below it."""
    size = len(band) // 2
    by_node = band.T.reshape(-1, size, 2 * size)
    blocks = np.zeros((len(by_node), 2 * size, size))
    for column in range(size):
        blocks[:, column:, column] = by_node[:, column, : 2 * size - column]
    return blocks[:, :size], blocks[:, size:]


def _covariances(band: Array, last_P: Array | None) -> Array:
    """The diagonal blocks of the inverse, by the smoother's backward recursion."""
    roots, below = _blocks(band)
    inverses = np.linalg.inv(roots)
    P, gains = inverses.swapaxes(1, 2) @ inverses, below @ inverses
    if last_P is not None:
        P[-1] = last_P
    for node in range(len(P) - 2, -1, -1):
        P[node] += gains[node].T.dot(P[node + 1]).dot(gains[node])
    return np.asarray(P)
