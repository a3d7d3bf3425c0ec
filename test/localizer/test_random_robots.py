"""Seeded random robots with nothing wrong: none is blamed, harmed or given a false claim."""

import numpy as np
import pytest
from synthetic import Run, drive

from eiae_localization import Imu, Wheels

RECEIVERS = (
    {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014},
    {"white_m": 0.01, "correlated_m": 0.01, "claim_m": None},
    {"white_m": 0.1, "correlated_m": 1.5, "claim_m": 1.5},
)


def robot(seed):
    rng = np.random.default_rng(seed)
    top_mps, period_s, phase = (
        rng.choice((0.4, 1.5, 10.0)),
        rng.uniform(4.0, 8.0),
        rng.uniform(0, 6),
    )
    antenna_m = complex(rng.uniform(-1.0, 1.0), rng.uniform(-0.4, 0.4))
    source = drive(
        40.0,
        speed=lambda t: 0.5 * top_mps * (1.0 - np.cos(np.maximum(t - 2.0, 0.0) / period_s)),
        turns=lambda t: 0.3 * np.sin(t / 3.0 + phase) ** 3 * np.clip(t - 3.0, 0.0, 1.0),
        seed=seed,
        fix_hz=int(rng.choice((1, 5, 10))),
        sensor_hz=int(rng.choice((10, 20))),
        gyro_bias=rng.normal(0.0, 0.003),
        wheel_scale=rng.uniform(0.97, 1.03),
        antenna_m=antenna_m,
        **RECEIVERS[seed % len(RECEIVERS)],
    )
    every = rng.choice((1, 1, 5, 10))  # Only one wheel sample in so many is kept.
    wheels = [item for item in source.items if isinstance(item, Wheels)][::every]
    source = source.without(Wheels).plus(wheels).without([(), (), (), Imu, Wheels][seed % 5])
    if rng.random() < 0.3:
        source = source.with_velocity(antenna_m=antenna_m)
    return source, antenna_m


@pytest.mark.parametrize("seed", range(15))
def test_a_healthy_robot(seed):
    source, antenna_m = robot(seed)
    run = Run(source, antenna_offset=(antenna_m.real, antenna_m.imag, 0.0))
    assert not run.alarms and run.figures(0.0).protected > 0.99
    allowed_rad = np.maximum(np.radians(15.0), 4.0 * np.sqrt(run.column("yaw_var_rad2")))
    assert np.mean((run.yaw_error > allowed_rad) & run.column("heading_known")) < 0.02
    # Until the heading is known, the base may be on any side of the antenna.
    assert run.figures(0.0).rmse < 1.25 * np.hypot(source.raw_rmse, abs(antenna_m)) + 0.03
    headed_m = run.error[run.column("heading_known").astype(bool)]
    if source.raw_rmse < 0.1:
        assert np.sqrt(np.mean(headed_m**2)) < 1.25 * source.raw_rmse + 0.03


def test_the_errors_are_neither_larger_nor_much_smaller_than_their_sigmas():
    """With white fixes the model is exact, so only the allowance for a latency is spare."""
    white = {"white_m": 1.0, "correlated_m": 0.0, "claim_m": 1.0, "sensor_hz": 10}
    position, yaw = [], []
    for seed in range(6):
        run = Run(
            drive(40.0, seed=seed, gyro_bias=0.002, wheel_scale=1.02, **white), latency_sigma=0
        )
        settled = run.t > 15.0
        claimed_m2 = run.column("cov_ee_m2") + run.column("cov_nn_m2")
        position += (run.error**2 / claimed_m2)[settled].tolist()
        yaw += (run.yaw_error**2 / run.column("yaw_var_rad2"))[settled].tolist()
    assert 0.5 < np.sqrt(np.mean(position)) < 1.3 and 0.5 < np.sqrt(np.mean(yaw)) < 1.3


def test_an_error_that_comes_later_is_not_charged_to_first_fixes_that_proved_white():
    source = drive(25.0, fix_hz=10, sensor_hz=10, white_m=10.0, correlated_m=0.0, claim_m=None)
    for second in range(12, 17):  # The fixes creep 30 m away.
        source = source.shifted(6.0, 0.0, second)
    exact = {"speed_scale_sigma": 0.0, "gyro_bias_sigma": 0.0, "latency_sigma": 0.0}
    assert Run(source, use_imu_heading=True, gnss_sigma=10.0, **exact).figures(12.0).worst < 8.0
