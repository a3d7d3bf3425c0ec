"""Poses that state a yaw, as from AMCL or SLAM."""

import numpy as np
import pytest
from synthetic import DATUM, Run, drive

from eiae_localization import Fix, MapPosition

RTK = {"white_m": 0.01, "correlated_m": 0.0, "claim_m": 0.02}
PARKED = drive(4.0, speed=lambda t: 0.0, turns=lambda t: 0.0)
ROVER = drive(40.0, speed=lambda t: np.minimum(t / 3.0, 1.0), **RTK)
BESIDE = {"fuse_pose": True, "datum": DATUM}


@pytest.mark.parametrize("settings", [BESIDE, {"position_source": "pose", "datum": DATUM}])
@pytest.mark.parametrize("hz", [1, 10])
def test_it_gives_the_heading_within_a_second_while_parked(settings, hz):
    source = PARKED if "fuse_pose" in settings else PARKED.without(Fix)
    run = Run(source.with_poses(0.05, hz, yaw_sigma=0.01), **settings)
    assert run.column("heading_known")[run.t > 0.5].all() and run.figures(0.5).yaw < 0.03
    assert 0.007 < np.sqrt(run.at(4.0).yaw_var_rad2) < 0.03 and not run.alarms


@pytest.mark.parametrize("variance", [0.0, -1.0, 1e6, np.nan])
def test_a_yaw_that_states_no_variance_is_not_used(variance):
    source = PARKED.with_poses().changed(MapPosition, lambda p: p._replace(yaw_var_rad2=variance))
    assert not Run(source, **BESIDE).column("heading_known").any()


def test_the_yaw_of_a_pose_in_another_map_is_not_used():
    source = PARKED.with_poses(change=lambda t, place: place + 200.0, yaw_sigma=0.01)
    run = Run(source, **BESIDE)
    assert "sources_disagree" in run.alarms and not run.column("heading_known").any()


@pytest.mark.parametrize(
    ("spoil", "alarms"),
    [
        (lambda pose: pose._replace(yaw_rad=pose.yaw_rad + 0.8), {"pose_yaw_fault"}),
        (lambda pose: pose._replace(yaw_rad=0.3), set()),
        (lambda pose: pose._replace(received_s=pose.received_s + 0.6), set()),
    ],
    ids=["false match", "frozen", "late"],
)
def test_a_yaw_that_goes_wrong_does_no_harm(spoil, alarms):
    run = Run(ROVER.with_poses(yaw_sigma=0.01).changed(MapPosition, spoil, 20.0, 32.0), **BESIDE)
    assert run.figures(1.0).yaw < 0.03 and run.figures(1.0).rmse < 0.03 and run.alarms == alarms


def test_the_smoother_has_the_yaw_of_a_robot_that_never_moves():
    run = Run(PARKED.with_poses(yaw_sigma=0.01), smooth=True, **BESIDE)
    assert run.figures(0.0).yaw < 0.01
