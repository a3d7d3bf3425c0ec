"""Generated robots: healthy ones, and ones whose geometry nobody has measured."""

import math

import numpy as np
from scipy.spatial.transform import Rotation
from synthetic import drive

from eiae_localization import Imu, Wheels

RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014}
RECEIVERS = (
    {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014},
    {"white_m": 0.01, "correlated_m": 0.01, "claim_m": None},
    {"white_m": 0.1, "correlated_m": 1.5, "claim_m": 1.5},
)


def healthy_robot(seed, seconds=40.0, most_scale_error=0.03):
    """A drive with nothing wrong, and its antenna's place."""
    rng = np.random.default_rng(seed)
    top_mps, period_s, phase = (
        rng.choice((0.4, 1.5, 10.0)),
        rng.uniform(4.0, 8.0),
        rng.uniform(0, 6),
    )
    antenna_m = complex(rng.uniform(-1.0, 1.0), rng.uniform(-0.4, 0.4))
    source = drive(
        seconds,
        speed=lambda t: 0.5 * top_mps * (1.0 - np.cos(np.maximum(t - 2.0, 0.0) / period_s)),
        turns=lambda t: 0.3 * np.sin(t / 3.0 + phase) ** 3 * np.clip(t - 3.0, 0.0, 1.0),
        seed=seed,
        fix_hz=int(rng.choice((1, 5, 10))),
        sensor_hz=int(rng.choice((10, 20))),
        gyro_bias=rng.normal(0.0, 0.003),
        wheel_scale=rng.uniform(1.0 - most_scale_error, 1.0 + most_scale_error),
        antenna_m=antenna_m,
        **RECEIVERS[seed % len(RECEIVERS)],
    )
    every = rng.choice((1, 1, 5, 10))  # Only one wheel sample in so many is kept.
    wheels = [item for item in source.items if isinstance(item, Wheels)][::every]
    source = source.without(Wheels).plus(wheels).without([(), (), (), Imu, Wheels][seed % 5])
    if rng.random() < 0.3:
        source = source.with_velocity(antenna_m=antenna_m)
    return source, antenna_m


def yard(top_mps, period_s=14.0):
    """Speeding up and slowing down, with turns both ways."""
    return {
        "speed": lambda t: (
            0.5 * top_mps * (1.0 - np.cos(np.maximum(t - 2.0, 0.0) * math.tau / period_s))
        ),
        "turns": lambda t: 0.6 * np.sin(t / 3.0) ** 3 * np.clip(t - 3.0, 0.0, 1.0),
    }


def unmeasured(
    seconds=70.0,
    *,
    antenna_m=0j,
    mounting=(0.0, 0.0, 0.0),
    speed_scale=1.0,
    gyro_scale=1.0,
    yaw_rate_scale=1.0,
    wheel_lag=0.0,
    fix_latency=0.0,
    **more,
):
    """A drive that is right under the settings of these names."""
    to_imu = Rotation.from_euler("xyz", mounting).as_matrix().T

    def mounted(imu):
        gyro_radps, force_mps2 = to_imu @ imu.gyro_radps / gyro_scale, to_imu @ imu.accel_mps2
        return Imu(*imu[:2], tuple(gyro_radps.tolist()), tuple(force_mps2.tolist()))

    def as_driven(wheels):
        late_s = wheels.stamp_s + wheel_lag
        return Wheels(
            late_s, late_s, wheels.speed_mps / speed_scale, wheels.yaw_rate_radps / yaw_rate_scale
        )

    more = {**yard(2.0), **RTK, **more}
    source = drive(seconds, antenna_m=antenna_m, latency_s=fix_latency, **more)
    return source.changed(Imu, mounted).changed(Wheels, as_driven)


def random_robot(seed):
    """The drive, and the true values by the names that the calibration gives them."""
    rng = np.random.default_rng([seed, 7])
    antenna_m, mounting = (
        complex(rng.uniform(-1.5, 1.5), rng.uniform(-0.6, 0.6)),
        rng.uniform(-0.15, 0.15, 3),
    )
    if rng.random() < 0.4:  # The IMU is upside down or on its side, and faces anywhere.
        mounting += (rng.choice((0.5, -0.5, 0.9)) * math.pi, 0.0, rng.uniform(-2.9, 2.9))
    settings = {
        "speed_scale": rng.uniform(0.9, 1.1),
        "gyro_scale": rng.uniform(0.96, 1.04),
        "yaw_rate_scale": rng.uniform(0.7, 1.1),
        "wheel_lag": rng.choice((0.0, rng.uniform(0.0, 0.5))),
        "fix_latency": rng.choice((0.0, rng.uniform(0.0, 0.2))),
    }
    settings = {name: float(value) for name, value in settings.items()}
    source = unmeasured(
        antenna_m=antenna_m,
        mounting=mounting,
        seed=seed,
        fix_hz=int(rng.choice((2, 5, 10))),
        gyro_bias=float(rng.normal(0.0, 0.003)),
        **yard(rng.choice((1.0, 2.0, 5.0)), rng.uniform(9.0, 16.0)),
        **settings,
    )
    angles = dict(zip(("IMU's roll", "IMU's pitch", "IMU's yaw"), mounting, strict=True))
    return source, {"antenna x": antenna_m.real, "antenna y": antenna_m.imag, **angles, **settings}
