"""The chain's solver against a dense one, and the factors against numerical derivatives."""

import numpy as np
import pytest
from synthetic import drive

from eiae_localization import Fix, Localizer, Settings, replay
from eiae_localization.estimation.smoother import chain, windows
from eiae_localization.estimation.smoother.factors import Stretch
from eiae_localization.estimation.smoother.forward_pass import ForwardRecorder
from eiae_localization.estimation.smoother.hindsight import review
from eiae_localization.estimation.smoother.solution import smooth
from eiae_localization.estimation.vehicle.sources.wheels import WHEELS_OUT


@pytest.mark.parametrize("section", [1, 7, 30, 100])
def test_the_chain_gives_the_dense_least_squares_answer_and_its_covariance(monkeypatch, section):
    monkeypatch.setattr(chain, "SECTION", section)
    rng, count, kinds, states = np.random.default_rng(0), 30, 5, [0, 2, 3]
    residual, weight = rng.standard_normal((kinds, count)), rng.uniform(0.1, 9.0, (kinds, count))
    here, before = rng.standard_normal((2, kinds, 4, count))
    before[..., 0] = 0.0

    def factors(at):
        for k in range(kinds):
            slopes = (dict(enumerate(terms[k, :, at])) for terms in (here, before))
            yield chain.Factor(residual[k, at], weight[k, at], *slopes)

    J = np.zeros((kinds, count, count, 3))
    for node in range(count):
        J[:, node, node - 1] = before[:, states, node]
        J[:, node, node] = here[:, states, node]
    J = J.reshape(kinds * count, -1)
    P = np.linalg.inv(J.T @ (weight.reshape(-1, 1) * J))
    x = P @ J.T @ (weight * residual).ravel()

    solved = list(chain.solve(factors, count, states, covariance=True))[::-1]
    np.testing.assert_allclose(np.concatenate([part.step for part in solved]).ravel(), x, atol=1e-9)
    blocks = [P[3 * node : 3 * node + 3, 3 * node : 3 * node + 3] for node in range(count)]
    np.testing.assert_allclose(np.concatenate([p.covariance for p in solved]), blocks, atol=1e-9)


class Observer:
    def __init__(self):
        self.recorder = ForwardRecorder()

    def settle(self, step):
        self.recorder.add(step.stamp_s, step.filter, step.event, step.use, moved=False)


def forward_pass(items, settings):
    localizer, observer = Localizer(settings), Observer()
    localizer.add_observer(observer)
    list(replay(localizer, items))
    return observer.recorder.take()


def test_each_factor_s_slopes_are_its_residual_s_derivatives():
    quiet = {"white_m": 0.02, "correlated_m": 0.01, "claim_m": 0.02}
    source = drive(12.0, antenna_m=0.8, sensor_hz=10, **quiet).with_heading()
    source = source.with_receiver(drive(12.0, seed=1, **quiet), second=True)
    # Without the accelerometer, and with a fine gyro, no state is held in any model.
    settings = Settings(antenna_offset=(0.8, 0.0, 0.0), use_imu_heading=True, accel_scale=0.0)
    problem = smooth(forward_pass(source.without(Fix, 4.0, 6.0).items, settings), settings).problem
    solved, nodes = problem.x, slice(0, len(problem.x))

    def factors(x):
        problem.x = x
        return list(Stretch(problem, nodes).all())

    odd, later = np.arange(len(solved)) % 2 == 1, np.arange(len(solved)) > 1
    for state in range(solved.shape[1]):
        nudge = np.zeros_like(solved)
        nudge[odd, state] = 1e-5
        nudged = (factors(solved), factors(solved + nudge), factors(solved - nudge))
        for factor, up, down in zip(*nudged, strict=True):
            given = np.where(odd, factor.here.get(state, 0.0), factor.before.get(state, 0.0))
            used, numerical = (factor.weight > 0.0) & later, (down.residual - up.residual) / 2e-5
            # The step's two rows turn with the yaw, which changes them by as much as the residual.
            # The slopes leave that out, and the residual is of the size of the fixes' noise.
            np.testing.assert_allclose(given[used], numerical[used], atol=quiet["white_m"])


def test_windows_agree_with_their_definitions():
    rng = np.random.default_rng(0)
    t, values = np.cumsum(rng.uniform(0.05, 0.3, 80)), rng.standard_normal(80)
    means = [values[np.abs(t - now) <= 1.0].mean() for now in t]
    np.testing.assert_allclose(windows.centred_mean(t, values, 2.0), means)
    peaks = [values[k : k + 5].max() for k in range(80)]
    np.testing.assert_allclose(windows.coming_peak(np.arange(80.0), values, 4.0), peaks)
    assert windows.runs(np.array([1, 1, 0, 0, 1], bool)) == [slice(0, 2), slice(4, 5)]


@pytest.mark.parametrize(("wheel_lag_s", "wheels_were_right"), [(0.0, True), (1.0, False)])
def test_fixes_are_blamed_only_for_a_correction_that_late_wheels_cannot_explain(
    wheel_lag_s, wheels_were_right
):
    source = drive(30.0, speed=lambda t: 15.0, white_m=0.02, correlated_m=0.01, claim_m=0.02)
    recording = forward_pass(source.items, Settings())
    age_s = recording.rows.time_s - recording.rows.time_s[0]
    blamed = (age_s > 15.0) & (age_s < 20.0)
    recording.probabilities[WHEELS_OUT][:] = blamed
    recording.rows.correction_m[:] = 15.0 * blamed  # This is a second's travel, and back.

    late = recording._replace(delays=recording.delays._replace(wheel_s=wheel_lag_s))
    assert (review(late, Settings()).shares[WHEELS_OUT][blamed] != wheels_were_right).all()
