"""No sequence of messages gives an exception, a NaN, an indefinite covariance or a stamp back."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import drive

from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import (
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    SecondOdometry,
    StaticTransform,
    Steering,
    Wheels,
)
from eiae_localization.localizer.replay import replay
from eiae_localization.localizer.settings import ALGORITHM_NAMES, Settings

WILD = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e-9, 0.9, 25.0, 140.0, 1e9, -1e308]


def assert_sound(localizer, items):
    estimates = list(replay(localizer, items))
    for estimate in estimates:
        s = estimate.solution
        assert all(math.isfinite(value) for value in s if isinstance(value, float))
        assert np.isfinite(
            [*estimate.position_m(), *estimate.orientation(), *estimate.pose_covariance()]
        ).all()
        assert np.isfinite(estimate.local or 0.0).all()
        assert not (localizer.frame and s.tied) or math.isfinite(
            estimate.lat_deg + estimate.lon_deg
        )
        assert s.cov_ee_m2 > 0.0 and s.cov_ee_m2 * s.cov_nn_m2 > s.cov_en_m2**2
        assert min(s.yaw_var_rad2, s.speed_var, s.yaw_rate_var) > 0.0
    assert (np.diff([estimate.stamp_s for estimate in estimates]) > 0.0).all()
    assert all(finding.message for finding in localizer.health(2000.0).findings)
    return estimates


def spoilt(item, rng):
    name = rng.choice([field for field in item._fields if field not in ("received_s", "frame_id")])
    value, wild = getattr(item, name), rng.choice(WILD)
    if value is None and isinstance(item, SecondOdometry):  # A vector is never a bare number.
        return item
    if isinstance(value, tuple):
        return item._replace(**{name: tuple(rng.choice([part, wild]) for part in value)})
    return item._replace(**{name: rng.choice([wild, wild + (value or 0.0)])})


@pytest.mark.parametrize("seed", range(24))
def test_a_drive_with_spoilt_and_missing_messages(seed):
    rng = random.Random(seed)
    source = drive(20.0, seed=seed, fix_hz=rng.choice([1, 10]), claim_m=rng.choice([0.02, 2.0]))
    if seed % 4 == 0:
        source = source.with_velocity().with_heading().with_poses(yaw_sigma=0.02)
        source = source.with_odom2() if seed % 8 else source.with_odom2_poses()
        source = source.with_receiver(drive(20.0, seed=seed + 1), second=True)
    for kind in (Fix, Imu, Wheels):
        start = rng.uniform(1.0, 20.0)
        source = source.without(kind, start, start + rng.uniform(0.0, 8.0))
    share = rng.choice([0.05, 0.5])
    items = [spoilt(item, rng) if rng.random() < share else item for item in source.items]
    algorithm = ALGORITHM_NAMES[seed // 2 % 6] if seed % 2 else "eiae_vehicle"
    localizer = Localizer(Settings(algorithm=algorithm, use_imu_heading=rng.random() < 0.5))
    assert len(assert_sound(localizer, items)) > 100


number = st.floats() | st.floats(-3.0, 3.0) | st.sampled_from(WILD)
vector = st.tuples(number, number, number)
quaternion = st.tuples(number, number, number, number)
lag = st.floats(-1.0, 2.0) | st.just(0.0) | number
degrees = st.floats(47.0, 47.001) | number
frame = st.sampled_from(["", "a", "b", "base_link"])
message = st.one_of(
    st.builds(Fix, lag, lag, degrees, degrees, number, vector, st.integers(-2, 2), frame),
    st.builds(
        Fix, lag, lag, degrees, degrees, number, vector, st.just(0), frame, number, st.just(True)
    ),
    st.builds(GnssVelocity, lag, lag, number, number, number),
    st.builds(GnssHeading, lag, lag, number | st.none(), number),
    st.builds(Wheels, lag, lag, *[number] * 6, st.tuples(number, number), frame, vector),
    st.builds(MapPosition, lag, lag, number, number, vector, st.just(""), number, number),
    st.builds(SecondOdometry, lag, lag, *[vector | st.none()] * 3, quaternion, frame),
    st.builds(Imu, lag, lag, vector, vector, quaternion, number, number, number, frame),
    st.builds(Wheels, lag, lag, number, number, number, number, number, number),
    st.builds(Steering, lag, lag, number),
    st.builds(StaticTransform, frame, frame, vector, quaternion),
)
WHOLE = {"tf_mode": "map_to_odom_to_base", "map_projection": "utm", "max_correction_speed": 0.5}
wait_s = st.sampled_from([0.0, 1e-6, 0.01, 0.1, 0.1, 1.0, 5.0, 1e6])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(wait_s, message), max_size=40),
    st.sampled_from(ALGORITHM_NAMES[:2]),
    st.sampled_from([{}, WHOLE]),
)
def test_any_messages_at_all(sequence, algorithm, more):
    now_s, items = 1000.0, [Fix(1000.0, 1000.0, 47.0, 47.0)]
    for waited_s, item in sequence:
        now_s += waited_s
        timed = not isinstance(item, StaticTransform)
        items.append(item._replace(stamp_s=now_s - item[0], received_s=now_s) if timed else item)
    localizer = Localizer(
        Settings(
            algorithm=algorithm,
            use_imu_heading=True,
            wheelbase=2.0,
            antenna_offset=(1.0, 0.0, 2.0),
            two_d_mode=False,
            **more,
        )
    )
    assert assert_sound(localizer, items)
