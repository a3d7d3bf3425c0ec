"""The estimator against plain Kalman filters and Bayes' rule."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.faults import models as fault_models
from eiae_localization.estimation.vehicle.imm import Imm, Observation

SIZE = 5


@pytest.fixture
def imm():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(3, SIZE, SIZE))
    return Imm(rng.normal(size=(3, SIZE)), roots @ roots.swapaxes(1, 2), np.array([0.2, 0.5, 0.3]))


def observed(imm, rows):
    H, z = np.random.default_rng(1).normal(size=(rows, SIZE)), np.arange(rows) - 2.0
    return z, Observation(z - imm.x @ H.T, H, 0.5 * np.eye(rows))


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("evidence", [1.0, 0.3])
def test_an_update_is_kalman_filters_weighed_by_bayes(imm, rows, evidence):
    z, observation = observed(imm, rows)
    seen = imm.innovation(observation)
    updated, (_, H, R), odds = imm.updated(seen, evidence), observation, []
    for k, (x, P) in enumerate(zip(imm.x, imm.P, strict=True)):
        # The information form, which shares no step with the code.
        P_after = np.linalg.inv(np.linalg.inv(P) + H.T @ np.linalg.inv(R) @ H)
        assert updated.P[k] == pytest.approx(P_after, abs=1e-8)
        assert updated.x[k] == pytest.approx(x + P_after @ H.T @ np.linalg.solve(R, z - H @ x))
        S = H @ P @ H.T + R
        assert seen.nis[k] == pytest.approx((z - H @ x) @ np.linalg.solve(S, z - H @ x))
        odds.append(imm.probability[k] * multivariate_normal(H @ x, S).pdf(z) ** evidence)
    assert updated.probability == pytest.approx(np.array(odds) / sum(odds))


def test_states_that_are_only_considered_keep_their_value_and_a_true_covariance(imm):
    _, observation = observed(imm, 2)
    seen = imm.innovation(observation)
    updated, free = imm.updated(seen, 1.0, slice(3, 5)), imm.updated(seen, 1.0)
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
    assert mixed.mean() == pytest.approx(imm.mean())
    assert mixed.covariance() == pytest.approx(imm.covariance())


def test_a_reset_cuts_one_state_loose_in_one_model_and_leaves_the_original(imm):
    P = imm.P.copy()
    reset = imm.reset({1: (7.0, 4.0)}, 2)
    assert (reset.x[2, 1], *reset.P[2, 1]) == (7.0, 0.0, 4.0, 0.0, 0.0, 0.0)
    assert (reset.P[:2] == P[:2]).all() and (imm.P == P).all()


def test_a_fault_is_as_common_as_its_rate_and_its_length_say():
    rates_hz = [0.0] * s.MODELS
    rates_hz[s.WHEELS_OUT] = 0.001
    matrix = fault_models.switching(tuple(rates_hz), 0.1, 10.0)
    assert matrix.sum(axis=1) == pytest.approx(1.0)
    assert np.linalg.matrix_power(matrix, 5000)[0, s.WHEELS_OUT] == pytest.approx(0.01, rel=0.02)
