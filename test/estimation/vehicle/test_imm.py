"""The estimator against plain Kalman filters and Bayes' rule."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from eiae_localization.estimation.vehicle.hypotheses import (
    NOMINAL,
    Hypothesis,
    Switching,
    switching_matrix,
)
from eiae_localization.estimation.vehicle.imm import Imm, Layout
from eiae_localization.estimation.vehicle.states import Ellipse, Observation, Transition

NAMES = "abcde"
LAYOUT = Layout(
    dict(zip(NAMES, range(5), strict=True)), (NOMINAL, Hypothesis("1"), Hypothesis("2"))
)


@pytest.fixture
def imm():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(3, 5, 5))
    probability = np.array([0.2, 0.5, 0.3])
    return Imm(rng.normal(size=(3, 5)), roots @ roots.swapaxes(1, 2), probability, LAYOUT)


def observed(imm, rows):
    H, z, x = np.random.default_rng(1).normal(size=(rows, 5)), np.arange(rows) - 2.0, imm.states()
    errors = [sum(x[name] * h for name, h in zip(NAMES, row, strict=True)) for row in H]
    return z, H, Observation(tuple(e - v for e, v in zip(errors, z, strict=True)), (0.5,) * rows)


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_an_update_of_any_size_is_kalman_filters_weighed_by_bayes(imm, rows):
    (z, H, observation), R, odds = observed(imm, rows), 0.5 * np.eye(rows), []
    seen = imm.innovation(observation)
    updated = imm.updated(seen).weighed(seen.log_likelihood)
    for k, (x, P) in enumerate(zip(imm.x, imm.P, strict=True)):
        # This is the information form, which shares no step with the code.
        P_after = np.linalg.inv(np.linalg.inv(P) + H.T @ np.linalg.inv(R) @ H)
        assert updated.P[k] == pytest.approx(P_after, abs=1e-8)
        assert updated.x[k] == pytest.approx(x + P_after @ H.T @ np.linalg.solve(R, z - H @ x))
        S = H @ P @ H.T + R
        assert seen.nis[k] == pytest.approx((z - H @ x) @ np.linalg.solve(S, z - H @ x))
        odds.append(imm.probability[k] * multivariate_normal(H @ x, S).pdf(z))
    assert updated.probability == pytest.approx(np.array(odds) / sum(odds))


def test_a_prediction_is_that_of_the_same_linear_model_as_matrices(imm):
    x, F, Q = imm.states(), np.eye(5), np.zeros((5, 5))
    turned = Transition(("a", "b"), x.vector(("a", "b")) * 1j + x["c"], Ellipse(4.0, 1.0, 1j))
    predicted = imm.predicted([turned, Transition(("e",), x["d"] * 2.0, 3.0)])
    F[:2, :3], F[4, 3:] = [[0, -1, 1], [1, 0, 0]], [2, 0]
    Q[0, 0], Q[1, 1], Q[4, 4] = 1.0, 4.0, 3.0
    np.testing.assert_allclose(predicted.x, imm.x @ F.T)
    np.testing.assert_allclose(predicted.P, F @ imm.P @ F.T + Q)


def test_states_that_are_only_considered_keep_their_value_and_a_true_covariance(imm):
    seen = imm.innovation(observed(imm, 2)[2])
    updated, free = imm.updated(seen, ("d", "e")), imm.updated(seen)
    assert updated.x[:, :3] == pytest.approx(imm.x[:, :3])
    assert updated.P[:, :3, :3] == pytest.approx(imm.P[:, :3, :3])
    assert updated.P[:, 3:] == pytest.approx(free.P[:, 3:])


def test_the_moments_are_those_of_samples_and_mixing_keeps_them(imm):
    rng = np.random.default_rng(2)
    counts = (200_000 * imm.probability).astype(int)
    draws = np.vstack(
        [rng.multivariate_normal(*one) for one in zip(imm.x, imm.P, counts, strict=True)]
    )
    assert imm.covariance() == pytest.approx(np.cov(draws.T), abs=0.1)
    mixed = imm.mixed(rng.dirichlet(np.ones(3), 3))
    assert [mixed.mean(name) for name in NAMES] == pytest.approx(draws.mean(axis=0), abs=0.02)
    assert mixed.covariance() == pytest.approx(imm.covariance())


def test_branches_do_not_mix(imm):
    switching, other = np.random.default_rng(2).dirichlet(np.ones(3), 3), imm.shifted({"a": 9.0})
    mixed = imm.joined(other, 0.7).mixed(switching)
    assert mixed.branch_probabilities == pytest.approx((0.3, 0.7))
    np.testing.assert_allclose(mixed.likeliest.x, other.mixed(switching).x)


def test_new_states_and_hypotheses_change_nothing_that_was_known(imm):
    grown = imm.with_states({"f": 2.0}).with_hypothesis(Hypothesis("3"))
    assert grown.covariance()[:5, :5] == pytest.approx(imm.covariance())
    assert grown.covariance()[5] == pytest.approx((0, 0, 0, 0, 0, 4.0))


def test_a_reset_cuts_one_state_loose_and_leaves_the_original(imm):
    P = imm.P.copy()
    reset = imm.reset({"b": (7.0, 4.0)})
    assert (reset.x[2, 1], *reset.P[2, 1]) == (7.0, 0.0, 4.0, 0.0, 0.0, 0.0)
    assert (imm.P == P).all()


def test_a_fault_is_as_common_as_its_rate_and_its_length_say():
    matrix = switching_matrix((Switching(0.0, 10.0), Switching(0.001, 10.0)), 0.1)
    assert matrix.sum(axis=1) == pytest.approx(1.0)
    assert np.linalg.matrix_power(matrix, 5000)[0, 2] == pytest.approx(0.01, rel=0.02)
