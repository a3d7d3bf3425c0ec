import math

import pytest
from recording_files import add_transforms, read, save_bag
from synthetic import DATUM, T0, drive

from eiae_localization.errors import InputError
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.measurements import (
    Fix,
    Imu,
    MapPosition,
    StaticTransform,
    Steering,
    Wheels,
)
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.bags import topics
from eiae_localization.recordings.bags.messages import of_measurement
from eiae_localization.recordings.bags.storage.base import Topic
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.recording import Truth

DRIVE = drive(20.0)
FIX = Fix(T0, T0, 47.4, 8.5, 400.0)


def chosen(asked=None, values=None, **names):
    """`names` has the topics of each type, the busiest first."""
    found = {
        name: Topic(name, getattr(types, kind), 100 - rank, False)
        for kind, text in names.items()
        for rank, name in enumerate(text.split())
    }
    return [topic.name for topic in topics.choose(found, asked or {}, values or {}).values()]


def test_standard_names_win_and_others_are_found_by_type():
    assert chosen(NAV_SAT_FIX="/fix /gps/fix", IMU="/cam/imu /imu/data") == [
        "/gps/fix",
        "/imu/data",
    ]
    assert chosen(NAV_SAT_FIX="/ublox", ODOMETRY="/lidar /wheel/odometry") == [
        "/ublox",
        "/wheel/odometry",
    ]


def test_inputs_come_from_one_vehicle():
    names = {"NAV_SAT_FIX": "/a/gps/fix /b/gps/fix", "IMU": "/b/imu/data /a/imu/data"}
    assert chosen(**names) == ["/a/gps/fix", "/a/imu/data"]
    assert chosen({"gnss": "b/gps/fix"}, **names) == ["/b/gps/fix", "/b/imu/data"]


def test_truth_outputs_and_commands_are_never_taken():
    names = {
        "NAV_SAT_FIX": "/ground_truth/fix /car/gps/filtered",
        "ODOMETRY": "/ground_truth /odometry/filtered /odometry/gps /odometry/local",
        "TWIST": "/cmd_vel /vehicle/twist_cmd /vel",
        "TWIST_WITH_COVARIANCE": "/ublox/fix_velocity",
        "POSE": "/initialpose /amcl_pose",
    }
    assert chosen(**names) == []
    assert chosen({"odom": "/odometry/local"}, **names) == ["/odometry/local"]
    with pytest.raises(InputError, match="must not see"):
        chosen({"gnss": "/ground_truth/fix"}, **names)


def test_settings_select_the_type():
    names = {"ODOMETRY": "/odom", "TWIST": "/can/velocity"}
    assert chosen(**names) == ["/odom"]
    assert chosen(values={"speed_source": "twist"}, **names) == ["/can/velocity"]


def test_a_wrong_choice_lists_the_right_ones():
    with pytest.raises(InputError, match=r"no messages on /imu; --imu can be /a, /b, none"):
        chosen({"imu": "/imu"}, IMU="/a /b")


def test_twist_pose_and_joint_states(tmp_path):
    values = {"wheelbase": 2.7, "steering_joints": ["left", "right"]}
    odometry = of_measurement(Wheels(T0, T0, 3.0, 0.1), Settings())[1]
    with write_bag(tmp_path / "bag", params=values) as bag:
        twist = types.ros2_types().types[types.TWIST](odometry.header, odometry.twist.twist)
        bag.write("/twist", twist, T0)
        bag.add(Steering(T0, T0, 0.2))
        bag.add(MapPosition(T0, T0, 5.0, 6.0, (1.0, 0.5, 2.0)))
    recording, items = read(tmp_path / "bag")
    assert items == [
        Wheels(T0, T0, 3.0, 0.1, frame_id="odom"),
        Steering(T0, T0, 0.2),
        MapPosition(T0, T0, 5.0, 6.0, (1.0, 0.5, 2.0), "map", 0.0),
    ]
    assert recording.values == {**values, "speed_source": "twist", "position_source": "pose"}


@pytest.mark.parametrize("name", ["bag", "bag.bag"])
def test_static_transforms_come_first_wherever_they_were_logged(tmp_path, name):
    mount = StaticTransform("base_link", "gps", (1.0, 0.0, 2.0), (0.0, 0.0, 0.0, 1.0))
    with write_bag(tmp_path / name) as bag:
        bag.add(FIX)
        add_transforms(bag, [mount], T0 + 5.0)
    items = read(tmp_path / name)[1]
    assert [type(item) for item in items] == [StaticTransform, Fix]
    assert items[0] == mount


def test_truth_is_offered_apart(tmp_path):
    truth = Truth(T0, 47.401, 8.501, 400.0, 0.5, 3.0)
    with write_bag(tmp_path / "bag") as bag:
        bag.add_truth(truth, MapFrame(DATUM))
        bag.add(FIX)
    with open_recording(tmp_path / "bag") as recording:
        assert recording.truth() == [pytest.approx(truth)]
        assert [item.lat_deg for item in recording.items()] == [47.4]


def relogged(tmp_path, log_s, items=DRIVE.items):
    logged = [item._replace(received_s=log_s(item.received_s)) for item in items]
    return read(save_bag(tmp_path / "bag", logged))


@pytest.mark.parametrize("speed", [0.25, 1.0, 5.0])
def test_receipt_follows_the_stamps_under_simulated_time(tmp_path, speed):
    recording, items = relogged(tmp_path, lambda t: 1.7e9 + t / speed)
    assert [item.received_s for item in items] == [item.stamp_s for item in items]
    assert "stamps' clock" in recording.notes[0]


def test_a_late_fix_stays_late_and_a_wild_stamp_does_not_move_the_clock(tmp_path):
    late = DRIVE.changed(Fix, lambda fix: fix._replace(received_s=fix.stamp_s + 0.5), end=19.0)
    wild = late.changed(Imu, lambda imu: imu._replace(stamp_s=5e8), 10.0, 10.01)
    items = relogged(tmp_path, lambda t: 1.7e9 + t, wild.items)[1]
    lags = [item.received_s - item.stamp_s for item in items if isinstance(item, Fix)]
    assert lags[:90] == pytest.approx([0.5] * 90, abs=0.06)
    assert max(item.received_s for item in items) == pytest.approx(T0 + 20.0)


def test_a_simulator_reset_takes_the_clock_back(tmp_path):
    again = [item._replace(received_s=item.received_s + 20.05) for item in DRIVE.items]
    items = relogged(tmp_path, lambda t: 1.7e9 + t, DRIVE.items + again)[1]
    assert sum(not math.isclose(item.received_s, item.stamp_s) for item in items) < 5


def test_one_sensors_own_clock_is_left_for_the_localizer_to_name(tmp_path):
    off = DRIVE.changed(Imu, lambda imu: imu._replace(stamp_s=imu.stamp_s + 3600.0))
    recording, items = relogged(tmp_path, lambda t: t, off.items)
    assert [item.received_s for item in items] == pytest.approx([i.received_s for i in off.items])
    assert not recording.notes
