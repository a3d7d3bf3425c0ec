"""Estimates that use the whole recording."""

import numpy as np
import pytest
from robots import unmeasured, yard
from synthetic import DATUM, Run, drive

from eiae_localization import (
    Fix,
    Imu,
    InputError,
    Localizer,
    Pose,
    Settings,
    Wheels,
    replay,
    smoothed,
)
from eiae_localization.estimation.smoother import chain

RTK = {"white_m": 0.015, "correlated_m": 0.01, "claim_m": 0.02}


def town(seconds=70.0, **more):
    return drive(seconds, sensor_hz=10, **{"gyro_bias": 0.004, "wheel_scale": 1.02, **more})


def both(source, **settings):
    run = Run(source, smooth=True, **settings)
    return run.causal, run


def smooth(items, **settings):
    localizer = Localizer(Settings(**settings))
    return list(smoothed(localizer, replay(localizer, items)))


def test_an_outage_is_bridged_from_both_ends():
    causal, run = both(town(**RTK).without(Fix, 20.0, 50.0))
    np.testing.assert_array_equal(run.t, causal.t)
    assert run.figures().worst < 0.4 * causal.figures().worst and run.figures().coverage > 0.9
    claim_m = run.column("error_estimate_m")
    assert run.t[claim_m.argmax()] == pytest.approx(35.0, abs=5.0)
    assert run.at(49.5).error_estimate_m < 0.1 * causal.at(49.5).error_estimate_m


@pytest.mark.parametrize(("missing", "worst_m"), [((), 0.2), (Imu, 0.6)], ids=["IMU", "no IMU"])
def test_late_wheels_are_bridged_with_the_acceleration_half_way_through_their_lag(missing, worst_m):
    # Taken at the lag's end instead, it would leave 0.85 m.
    late = unmeasured(60.0, wheel_lag=0.6, sensor_hz=10, **yard(8.0)).without(missing)
    causal, run = (one.figures(40.0, 55.0) for one in both(late.without(Fix, 40.0, 55.0)))
    assert run.worst < worst_m and run.worst < 0.5 * causal.worst


def test_the_heading_and_the_calibration_are_known_from_the_start():
    causal, run = both(
        town(
            speed=lambda t: np.clip(t - 10.0, 0.0, 8.0),
            turns=lambda t: (t > 20) * np.cos(t / 8) / 6,
        )
    )
    assert not causal.at(5.0).heading_known and run.column("heading_known").all()
    assert run.yaw_error.max() < 0.05
    assert run.at(0.0).gyro_bias_radps == pytest.approx(0.004, abs=5e-4)
    assert run.at(0.0).wheel_scale == pytest.approx(1 / 1.02, abs=0.01)


def test_the_ellipse_holds_and_is_tighter_than_the_filter_s():
    pairs = [[run.figures(0.0) for run in both(town(50.0, seed=seed))] for seed in range(4)]
    causal, ours = (
        np.array([[f.rmse, f.claimed, f.coverage] for f in s]) for s in zip(*pairs, strict=True)
    )
    assert ours[:, 0].mean() < causal[:, 0].mean() and (ours[:, 1] < causal[:, 1]).all()
    assert ours[:, 2].mean() > 0.9 and ours[:, 1].mean() < 3.0 * ours[:, 0].mean()


CASES = {
    "fixes alone": lambda: (town(**RTK).without(Imu).without(Wheels), {}),
    "no wheels": lambda: (town(**RTK).without(Wheels), {}),
    "no IMU": lambda: (town(**RTK).without(Imu), {}),
    "sideways": lambda: (town(lateral=lambda t: np.sin(t / 4.0), **RTK), {}),
    "velocity": lambda: (town(**RTK).without(Wheels).with_velocity(lag_s=0.1), {}),
    "two antennas": lambda: (town(**RTK).with_heading(), {}),
    "a compass": lambda: (town(**RTK), {"use_imu_heading": True}),
    "a lever arm": lambda: (town(antenna_m=1.0 + 0.5j, **RTK), {"antenna_offset": (1.0, 0.5, 0.0)}),
    "late fixes": lambda: (town(latency_s=0.15, **RTK), {}),
    "two receivers": lambda: (town(**RTK).with_receiver(town(seed=1), second=True), {}),
    "poses": lambda: (town().with_poses(), {"datum": DATUM, "fuse_pose": True}),
    "a jump": lambda: (town().shifted(25.0, 0.0, 50.0, 53.0), {}),
    "dead wheels": lambda: (
        town(**RTK).changed(Wheels, lambda w: w._replace(speed_mps=0.0), 50.0, 60.0),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_any_set_of_sensors_gains_over_an_outage_and_stays_honest(case):
    source, settings = CASES[case]()
    causal, run = (
        run.figures(0.0) for run in both(source.until(62.0).without(Fix, 25.0, 35.0), **settings)
    )
    assert run.rmse < causal.rmse and run.coverage > 0.9 and run.protected > 0.99


def test_the_track_does_not_depend_on_where_the_sections_end(monkeypatch):
    source = town(30.0).without(Fix, 10.0, 20.0)
    whole = Run(source, smooth=True)
    monkeypatch.setattr(chain, "SECTION", 70)
    parts = Run(source, smooth=True)
    np.testing.assert_allclose(parts.position, whole.position, atol=1e-3)
    np.testing.assert_allclose(parts.column("cov_ee_m2"), whole.column("cov_ee_m2"), rtol=1e-3)


def test_each_lap_of_a_clock_that_starts_again_is_smoothed_by_itself():
    items = town(20.0, **RTK).items
    once, twice = smooth(items), smooth(items + items)
    assert len(twice) == 2 * len(once)
    for lap in (twice[: len(once)], twice[len(once) :]):
        np.testing.assert_allclose(
            [e.solution[:2] for e in lap], [e.solution[:2] for e in once], atol=0.02
        )


def test_what_came_before_the_first_fix_stays_untied():
    items = town(30.0).without(Fix, 0.0, 10.0).items
    estimates = smooth(items, start_without_fix=True)
    assert [e.solution.tied for e in estimates] == [e.stamp_s > 1009.95 for e in estimates]


@pytest.mark.parametrize("count", [1, 2, 3, 12])
def test_a_few_fixes_of_one_place_give_that_place(count):
    estimates = smooth([Fix(5.0 + k, 5.0 + k, 47.0, 8.0) for k in range(count)])
    assert len(estimates) >= count
    for estimate in estimates:
        assert estimate[1:3] == pytest.approx((47.0, 8.0), abs=1e-7)
        assert 0.1 < estimate.solution.error_estimate_m < 50.0


def test_a_placed_vehicle_with_no_fixes_keeps_the_filter_s_track():
    def placed():
        localizer = Localizer()
        localizer.set_pose(Pose(3.0, 4.0, 0.0, 0.5, 0.1))
        return localizer, replay(localizer, town(5.0).without(Fix).items)

    assert [e.solution for e in smoothed(*placed())] == [e.solution for e in placed()[1]] != []


def test_the_published_filters_are_refused():
    with pytest.raises(InputError, match="only eiae_vehicle"):
        smooth([], algorithm="eiae")


def test_a_jump_of_precise_fixes_is_undone_if_they_return_and_doubted_if_not():
    returning = Run(town(**RTK).shifted(15.0, 0.0, 40.0, 50.0), smooth=True).figures(0.0)
    assert returning.worst < 0.3 and returning.protected == 1.0
    staying = Run(town(**RTK).shifted(15.0, 0.0, 40.0), smooth=True)
    assert staying.figures(0.0, 39.5).worst < 0.1 and staying.figures(0.0).worst < 15.2
    assert staying.figures(0.0).protected > 0.99
