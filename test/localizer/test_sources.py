"""More than one source of positions, and none."""

import numpy as np
import pytest
from synthetic import DATUM, Run, drive

from eiae_localization import (
    Fix,
    Localizer,
    MapPosition,
    Mode,
    Pose,
    Settings,
    StaticTransform,
    replay,
)

RTK = {"white_m": 0.015, "correlated_m": 0.01, "claim_m": 0.02}


def town(seconds=60.0, **receiver):
    return drive(seconds, sensor_hz=10, gyro_bias=0.002, **receiver)


def two(first, second):
    return first.with_receiver(second, second=True)


@pytest.fixture(scope="module")
def alone():
    return Run(town()).figures()


@pytest.mark.parametrize("topics", [1, 2])
def test_each_antenna_has_its_own_lever_arm(topics):
    front, back = town(35.0, antenna_m=1.0, **RTK), town(35.0, antenna_m=-0.7 + 0.4j, seed=1, **RTK)
    mounts = [StaticTransform("base_link", "back", (-0.7, 0.4, 0.0), (0.0, 0.0, 0.0, 1.0))]
    settings = {"antenna_offset": (1.0, 0.0, 0.0), "second_antenna_offset": (-0.7, 0.4, 0.0)}
    fields = {"frame_id": "back"} if topics == 1 else {"second": True}
    run = Run(front.with_receiver(back, **fields), mounts, **settings)
    assert run.figures().rmse < Run(front, **settings).figures().rmse and not run.alarms
    assert not run.refusals("gnss") and np.diff(run.t) == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("claim_m", [0.02, None])
def test_the_better_receiver_leads_and_the_other_carries_on_without_it(claim_m):
    better = town(seed=1, **{**RTK, "claim_m": claim_m}).without(Fix, 45.0)
    run = Run(two(town(), better))
    assert run.at(40.0).source == "gnss2" and run.figures(15.0, 45.0).rmse < 0.05
    assert (run.at(55.0).source, run.at(55.0).mode) == ("gnss", Mode.AKF)
    assert run.figures().worst < 2.0 and run.figures().protected == 1.0


def test_one_receiver_s_fixes_twice_do_not_narrow_the_claim(alone):
    assert Run(two(town(), town())).figures().claimed > 0.9 * alone.claimed


@pytest.mark.parametrize("order", [1, -1])
def test_a_receiver_that_jumps_is_outvoted_and_named(order):
    pair = (town(**RTK).shifted(3.0, 0.0, 25.0, 50.0), town(seed=1, **RTK))
    run = Run(two(*pair[::order]))
    assert run.figures().worst < 0.1 and run.alarms == {"sources_disagree"}


def test_receivers_that_never_agree_leave_the_doubt_in_the_claim():
    run = Run(two(town().shifted(60.0, 0.0), town(seed=1)))
    assert run.alarms == {"sources_disagree"} and run.figures().protected == 1.0


def test_a_second_receiver_may_be_later_than_the_first():
    run = Run(two(town(**RTK), town(seed=1, latency_s=0.2, **RTK)))
    assert run.figures(30.0).rmse < 0.04 and not run.alarms


def test_roadside_poses_help_while_they_last_and_for_a_while_after(alone):
    source = town().with_poses().without(MapPosition, 0.0, 20.0).without(MapPosition, 35.0)
    run = Run(source, datum=DATUM, fuse_pose=True)
    assert run.figures(22.0, 35.0).rmse < 0.1 and run.figures(35.0, 45.0).rmse < 0.5 * alone.rmse
    assert run.figures().protected == 1.0 and not run.alarms
    assert run.at(34.0).alt_var_m2 < 2.0 * run.at(19.0).alt_var_m2


@pytest.mark.parametrize("fixes_from_s", [0.0, 3.0])
def test_poses_in_another_map_are_named_and_left_out(fixes_from_s, alone):
    source = town().without(Fix, 0.0, fixes_from_s).with_poses(change=lambda t, z: 1j * z + 50.0)
    run = Run(source, datum=DATUM, fuse_pose=True)
    assert run.findings["sources_disagree"].source == "pose"
    assert run.figures().rmse < 1.3 * alone.rmse and run.figures().protected == 1.0


def test_frame_names_that_never_repeat_cost_no_more_than_a_few_sources(alone):
    run = Run(town().changed(Fix, lambda fix: fix._replace(frame_id=f"gps{fix.stamp_s}")))
    assert run.figures().rmse < 1.3 * alone.rmse


def test_without_a_fix_nothing_is_published_unless_asked_for():
    assert not list(replay(Localizer(), town().without(Fix).items))


@pytest.mark.parametrize("datum", [(), DATUM])
def test_a_start_in_a_garage_is_dead_reckoned_and_then_tied(datum):
    source = town().without(Fix, 0.0, 20.0)
    localizer = Localizer(Settings(start_without_fix=True, datum=datum))
    early = list(replay(localizer, (item for item in source.items if item[1] < 1019.95)))
    last = early[-1].solution
    driven_m = np.interp(early[-1].stamp_s - 1000.0, source.t, source.position)
    assert len(early) > 195 and np.isnan([estimate.lat_deg for estimate in early]).all()
    assert complex(*last[:2]) == pytest.approx(driven_m * np.exp(-1j * source.yaw[0]), abs=5.0)
    assert (last.mode, last.mode_reason, last.tied) == (Mode.DR, "not_tied", False)
    assert last.protection_level_m > 1e3
    assert "not_tied" in {finding.code for finding in localizer.health(1019.9).findings}

    run = Run(source, start_without_fix=True, datum=datum)
    assert np.diff(run.t) == pytest.approx(0.1, abs=0.02) and run.column("tied")[run.t > 20.1].all()
    assert run.figures(25.0).rmse < 2.5 and run.health.level == 0


def test_an_operator_s_pose_ties_it_too():
    localizer = Localizer(Settings(start_without_fix=True))
    items = town().without(Fix).items
    list(replay(localizer, items[:20]))
    localizer.set_pose(Pose(30.0, 40.0, 0.0, 0.5, 0.1))
    solution = list(replay(localizer, items[20:26]))[-1].solution
    assert solution.tied and solution.north_m == pytest.approx(40.0, abs=0.5)
