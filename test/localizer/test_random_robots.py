"""Seeded random robots with nothing wrong: none is blamed, harmed or given a false claim."""

import numpy as np
import pytest
from robots import healthy_robot
from synthetic import Run, drive


@pytest.mark.parametrize("seed", range(15))
def test_a_healthy_robot(seed):
    source, antenna_m = healthy_robot(seed)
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
