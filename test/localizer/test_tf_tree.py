import math
import pickle

import pytest

from eiae_localization.localizer.frames.rotations import from_yaw, yaw_of
from eiae_localization.localizer.frames.tf_tree import Rigid, TfTree


def moving(*stamps_s):
    """Along x at 10 m/s, turning at 1 rad/s."""
    tree = TfTree()
    for time_s in stamps_s:
        yaw_rad = math.remainder(3.0 + time_s, math.tau)
        tree.add("odom", "base", Rigid((10.0 * time_s, 0.0, 0.0), from_yaw(yaw_rad)), time_s)
    return tree


@pytest.mark.parametrize("time_s", [0.0, 0.03, 0.1, 0.17, 0.3, 0.34])
def test_a_moving_frame_is_interpolated_and_extrapolated_through_a_half_turn(time_s):
    pose = moving(0.0, 0.1, 0.2, 0.3).lookup("odom", "base", time_s)
    assert pose.translation_m == pytest.approx((10.0 * time_s, 0.0, 0.0))
    assert math.remainder(yaw_of(pose.rotation) - 3.0 - time_s, math.tau) == pytest.approx(
        0.0, abs=1e-4
    )


def test_jitter_between_the_last_two_samples_is_not_magnified():
    tree = moving(0.0, 0.1, 0.2)
    tree.add("odom", "base", Rigid((2.01, 0.0, 0.0), from_yaw(3.2)), 0.20001)
    assert tree.lookup("odom", "base", 0.25).translation_m[0] == pytest.approx(2.5, abs=0.02)


def test_stale_unlinked_and_looping_frames_have_no_pose():
    tree = moving(0.0, 0.1)
    tree.add("a", "b", Rigid(), None)
    tree.add("b", "a", Rigid(), None)
    assert tree.lookup("odom", "base", 2.0) is None
    assert tree.lookup("map", "base", 0.1) is None
    assert tree.lookup("odom", "a", 0.1) is None


@pytest.mark.parametrize(
    "pose", [Rigid((math.nan, 0.0, 0.0)), Rigid(rotation=(0.0,) * 4), Rigid(rotation=(1e200,) * 4)]
)
def test_what_is_no_rigid_motion_is_dropped(pose):
    tree = moving(0.0, 0.1)
    tree.add("odom", "base", pose, 0.2)
    assert tree.lookup("odom", "base", 0.2).translation_m[0] == pytest.approx(2.0)


def test_the_history_restarts_when_the_clock_goes_back():
    pose = moving(50.0, 50.1, 0.0, 0.1).lookup("odom", "base", 0.05)
    assert pose.translation_m[0] == pytest.approx(0.5)


def test_one_sensor_is_found_in_anothers_frame_through_their_common_parent():
    tree = TfTree()
    tree.add("chassis", "base", Rigid((1.0, 0.0, 0.0), from_yaw(math.pi / 2)), None)
    tree.add("chassis", "antenna", Rigid((1.0, 2.0, 3.0)), None)
    pose = tree.lookup("base", "antenna")
    assert pose.translation_m == pytest.approx((2.0, 0.0, 3.0))
    assert yaw_of(pose.rotation) == pytest.approx(-math.pi / 2)


def flood(tree, numbers, static):
    for n in numbers:
        tree.add("camera", f"object_{n}", Rigid(), None if static else 0.1)


@pytest.mark.parametrize("static", [False, True])
def test_ever_new_frames_do_not_grow_the_tree(static):
    tree, sizes = TfTree(), []
    for batch in range(10):
        flood(tree, range(3000 * batch, 3000 * (batch + 1)), static)
        for n in range(100):
            tree.lookup("base", f"sensor_{batch}_{n}")
        sizes.append(len(pickle.dumps(tree)))
    assert max(sizes[5:]) < 1.2 * max(sizes[:5]) and max(sizes) < 1e6


@pytest.mark.parametrize("static", [False, True])
def test_a_flood_of_frames_leaves_the_robot_s_own(static):
    tree = moving(0.0, 0.1)
    tree.add("base", "imu", Rigid((0.5, 0.0, 0.0)), None)  # Nobody asks for it until the end.
    assert tree.lookup("odom", "base", 0.1) and not tree.lookup("base", "antenna")
    flood(tree, range(5000), static)
    tree.add("mast", "antenna", Rigid((0.0, 0.0, 1.0)), None)
    tree.add("base", "mast", Rigid((0.2, 0.0, 0.0)), None)
    flood(tree, range(5000, 15000), static)
    assert tree.lookup("odom", "base", 0.05).translation_m[0] == pytest.approx(0.5)
    assert tree.lookup("base", "antenna").translation_m == pytest.approx((0.2, 0.0, 1.0))
    assert tree.lookup("base", "imu").translation_m == pytest.approx((0.5, 0.0, 0.0))
