"""Truth, noise, regimes, the oracle and the metrics, against answers known beforehand."""

import math

import numpy as np
import pytest

from eiae_localization.evaluation.bench.benchmark import Protocol, run_benchmark, run_row
from eiae_localization.evaluation.bench.metrics import Case, Output, score, summarise, summarise_by
from eiae_localization.evaluation.bench.noise import NOISES, fix_noise
from eiae_localization.evaluation.bench.regimes import REGIMES, choose_vehicles
from eiae_localization.evaluation.bench.simulation import simulate
from eiae_localization.evaluation.bench.traffic import generated_track, generated_traffic
from eiae_localization.evaluation.bench.trajectory import smooth
from eiae_localization.evaluation.run import Positions
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.ngsim import read_ngsim
from eiae_localization.recordings.ngsim.tracks import Track

CASE = Case("eiae", "type1", 0, "", "1", "free flow")


def track_of(east_m, north_m):
    return Track("", 1, 1, 1000.0, np.column_stack(np.broadcast_arrays(east_m, north_m)))


def noise_of(name, count=60_000):
    return fix_noise(name, np.arange(float(count)), np.random.default_rng(0))


def lag_one(values):
    return np.corrcoef(values[1:], values[:-1])[0, 1]


def test_smoothing_recovers_a_circle_from_jittery_positions():
    angle = 0.005 * np.arange(600)
    jitter = np.random.default_rng(0).normal(0.0, 0.05, (2, 600))
    truth = smooth(track_of(200 * np.cos(angle) + jitter[0], 200 * np.sin(angle) + jitter[1]))
    middle = slice(40, -40)
    np.testing.assert_allclose(truth.speed_mps[middle], 10.0, atol=0.15)
    np.testing.assert_allclose(truth.yaw_rad[middle], angle[middle] + math.pi / 2, atol=0.02)
    assert truth.yaw_rate_radps[middle].mean() == pytest.approx(0.05, rel=0.02)
    assert truth.accel_mps2[middle].mean(axis=0) == pytest.approx((0.0, 0.5), abs=0.02)


def test_position_is_the_integral_of_speed_along_the_heading():
    truth = smooth(generated_track(3, winding=True))
    velocity = np.gradient(truth.position_m, 0.1, axis=0) @ [1.0, 1.0j]
    expected = truth.speed_mps * np.exp(1j * truth.yaw_rad)
    np.testing.assert_allclose(velocity[1:-1], expected[1:-1], atol=0.02)


@pytest.mark.parametrize("speeds", [[5.0, 0.0, 5.0], [-2.0, 5.0, 5.0], [0.0, 0.0, 0.0]])
def test_heading_holds_through_stops_and_rolling_back(speeds):
    jitter = np.random.default_rng(0).normal(0.0, 0.005, 600)
    truth = smooth(track_of(jitter, 0.1 * np.cumsum(np.repeat(speeds, 200))))
    assert np.sin(truth.yaw_rad).min() > 0.99
    assert truth.speed_mps[[100, 300, 500]] == pytest.approx(speeds, abs=0.01)


@pytest.mark.parametrize(
    ("name", "sigma_m", "rho"),
    [("type1", 10.0, 0.0), ("type2", 20 / 3**0.5, 0.0), ("type3", 12.5, 0.96)],
)
def test_noise_has_its_size_and_correlation(name, sigma_m, rho):
    error_m = noise_of(name).error_m
    assert error_m.std(axis=0) == pytest.approx((sigma_m, sigma_m), rel=0.05)
    assert lag_one(error_m[:, 0]) == pytest.approx(rho, abs=0.015)


@pytest.mark.parametrize("name", NOISES)
def test_the_constants_given_to_the_oracle_whiten_the_noise(name):
    error_m, coefficient, mean_m, sigma_m = noise_of(name, 9000)
    drive_m = error_m[1:] - coefficient[1:, None] * error_m[:-1] - mean_m[1:]
    assert (drive_m / sigma_m[1:, None]).std() == pytest.approx(1.0, rel=0.03)


def test_mixed_noise_is_correlated_on_the_middle_third_of_the_distance():
    distance_m = np.arange(901.0) ** 2
    noise = fix_noise("mixed", distance_m, np.random.default_rng(0))
    shares = distance_m[noise.coefficient > 0] / distance_m[-1]
    assert (shares[0], shares[-1]) == pytest.approx((1 / 3, 2 / 3), abs=0.005)
    assert len(set(noise.sigma_m[:500])) == 10


def test_oracle_reaches_the_steady_state_of_a_random_walk():
    """Along the track, P = sqrt(q r): the speed's noise against the fixes'."""
    simulation = simulate(track_of(0.0, np.arange(900.0)), "type1", "stated", 0)
    output = run_row("oracle", simulation, simulation.motions(), Settings(), None)
    assert output.covariance_m2[-1, 2] == pytest.approx(math.sqrt(0.9 * 10.0), rel=0.15)


def test_regimes_find_the_styles_of_generated_drivers():
    regimes = choose_vehicles(generated_traffic(80), 44)
    assert tuple(regime.name for regime in regimes) == REGIMES
    for style, regime in enumerate(regimes):
        assert len({track.vehicle_id for track in regime.chosen}) == 11
        assert sum(track.vehicle_id % 4 == style for track in regime.chosen) >= 9


@pytest.mark.parametrize(("have", "asked", "got"), [(1, 44, 1), (3, 2, 2), (9, 7, 7), (9, None, 9)])
def test_any_number_of_vehicles_can_be_chosen(have, asked, got):
    for tracks in (generated_traffic(have), [generated_track(1)] * have):
        assert sum(len(regime.chosen) for regime in choose_vehicles(tracks, asked)) == got


def test_metrics_of_errors_known_by_hand():
    truth = smooth(track_of(0.0, np.arange(5.0)))

    def scored(errors_m, restarts):
        position_m = truth.position_m + np.outer(errors_m, (0.6, 0.8))
        output = Output(position_m, np.tile((1.0, 0.0, 1.0), (5, 1)), np.full(5, 2.0), restarts)
        return score(CASE, output, truth, skipped=1)

    first, second = scored([99.0, 0.5, 1.5, 2.5, 4.5], 2), scored([0.5] * 5, 0)
    assert first.rmse_m == pytest.approx(math.sqrt(29.0 / 4))
    assert first.under == (0.25, 0.5, 0.75, 1.0)
    assert (first.coverage95, first.estimate_above_error) == (0.5, 0.5)
    both = summarise([first, second])
    assert both.rmse_mean_m == pytest.approx((first.rmse_m + 0.5) / 2)
    assert both.rmse_std_m == pytest.approx((first.rmse_m - 0.5) / math.sqrt(2))
    assert (both.under[0], both.vehicles_under, both.divergence) == (0.625, (0.5, 0.5, 1, 1), 0.5)


def test_error_is_unknown_outside_the_truth_and_in_its_gaps():
    truth = Positions.of([(0, 0, 0), (1, 10, 0), (60, 600, 0)])
    at = Positions.of([(-1, 0, 0), (0.5, 5, 2), (30, 0, 0), (60, 603, 4), (61, 0, 0)])
    np.testing.assert_allclose(at.error_m(truth), [np.nan, 2.0, np.nan, 5.0, np.nan])


def test_eiae_is_near_the_oracle_in_white_noise_and_beats_skf_in_correlated():
    regimes = choose_vehicles(generated_traffic(12), None)
    scores = run_benchmark(regimes, Protocol(rows=("oracle", "skf", "eiae")), jobs=1)
    table = summarise_by(lambda case: case[:2], scores)
    for noise, rival, limit in zip(
        NOISES, ["oracle", "oracle", "skf", "skf"], [1.25, 1.25, 0.9, 0.9], strict=True
    ):
        assert table["eiae", noise].rmse_mean_m <= limit * table[rival, noise].rmse_mean_m
        assert table["eiae", noise].rmse_mean_m > table["oracle", noise].rmse_mean_m
        assert table["eiae", noise].divergence == 0.0
        assert 0.88 < table["oracle", noise].coverage95 < 0.995


def test_a_known_start_is_not_drawn_aside_by_a_fix_of_the_same_instant():
    simulation = simulate(generated_track(3), "type1", "precise", seed=0)
    settings, start = Settings.from_mapping(simulation.params()), simulation.true_start()
    output = run_row("eiae_vehicle", simulation, simulation.motions(), settings, start)
    errors_m = np.linalg.norm(output.position_m - simulation.truth.position_m, axis=1)
    # The Kalman gain of a fix of 10 m on a start of 1 cm is a millionth.
    assert errors_m[0] < 1e-3
    assert (errors_m < 3.0 * output.error_estimate_m).all()


def test_precise_sensors_reach_the_papers_figures_on_us101(shared_data):
    regimes = choose_vehicles(read_ngsim(shared_data / "ngsim" / "us101.csv.gz").tracks, 44)
    scores = run_benchmark(regimes, Protocol("precise", rows=("eiae",)), jobs=1)
    table = summarise_by(lambda case: case.noise, scores)
    for noise, limit_m in zip(NOISES, (0.62, 0.40, 0.73, 1.07), strict=True):
        assert table[noise].rmse_mean_m <= limit_m
