"""The receiver's velocity and heading, further sources and sideways speed, from files."""

import numpy as np
import pytest
from recording_files import save_bag
from test_bag_inputs import chosen, read

from eiae_localization import (
    Fix,
    GnssHeading,
    GnssVelocity,
    MapPosition,
    SecondOdometry,
    Settings,
    Wheels,
)
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.bags.messages import of_measurement
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.recordings.opening import Choices, open_recording

T0 = 1000.0
ROUND = (0.25, 0.0, 0.25)


def test_a_drive_folder_gives_each_of_them(tmp_path):
    files = {
        "gnss": "t,lat,lon,vel_e,vel_n,heading\n1,48,11,3,4,0.5\n2,48,11,,,\n",
        "gnss2": "t,lat,lon,alt,sigma_h\n1,48.5,11,7,0.5\n",
        "pose": "t,east,north,sigma_h\n1,5,6,0.5\n",
        "odom": "t,speed,lateral_speed\n1,2,-0.5\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    recording, items = read(tmp_path)
    assert [item for item in items if not isinstance(item, Fix) or item.second] == [
        Wheels(1.0, 1.0, 2.0, lateral_mps=-0.5),
        GnssVelocity(1.0, 1.0, 3.0, 4.0),
        GnssHeading(1.0, 1.0, 0.5),
        Fix(1.0, 1.0, 48.5, 11.0, 7.0, ROUND, second=True),
        MapPosition(1.0, 1.0, 5.0, 6.0, ROUND),
    ]
    assert recording.values == {"fuse_pose": True} and not recording.notes
    with open_recording(tmp_path, Choices(topics={"velocity": "none"})) as recording:
        assert not any(isinstance(item, GnssVelocity) for item in recording.items())


@pytest.mark.parametrize("name", ["bag", "old.bag"])
def test_a_bag_gives_back_each_of_them(tmp_path, name):
    items = [
        Fix(T0, T0, 48.0, 11.0, 7.0, ROUND, 0, "a", 4.0),
        Fix(T0, T0 + 0.25, 48.5, 11.0, 7.0, ROUND, 0, "b", 4.0, True),
        GnssVelocity(T0, T0 + 0.5, 3.0, 4.0, 0.01),
        GnssHeading(T0, T0 + 0.75, 0.0, 1e-4),
        GnssHeading(T0, T0 + 1.0, None),
        Wheels(T0, T0 + 1.25, 1.0, 0.1, 0.0, 0.0, 2.0, 0.0, (0.0, 0.0), "camera", (3.0, 4.0, 5.0)),
    ]
    with write_bag(tmp_path / name) as bag:
        for item in items:
            bag.add(item)
    assert read(tmp_path / name)[1] == items


def test_a_second_odometry_and_a_pose_s_yaw_come_from_a_folder_and_survive_a_bag(tmp_path):
    files = {
        "gnss": "t,lat,lon\n1,48,11\n2,48,11\n",
        "odom2": "t,speed,yaw_rate,x,y,yaw\n1,2,0.5,,,\n2,,,3,4,0\n",
        "pose": "t,east,north,sigma_h,yaw,sigma_yaw\n1,5,6,0.5,0,0.25\n",
    }
    (folder := tmp_path / "drive").mkdir()
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    twist = SecondOdometry(1.0, 1.0, (2.0, 0.0, 0.0), (0.0, 0.0, 0.5))
    own_pose = SecondOdometry(2.0, 2.0, None, None, (3.0, 4.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    in_map = MapPosition(1.0, 1.0, 5.0, 6.0, ROUND, "", 0.0, 0.0625)
    items = read(folder)[1]
    assert [item for item in items if not isinstance(item, Fix)] == [twist, in_map, own_pose]

    bag = save_bag(tmp_path / "bag", items)
    for source, speeds in (("odom", (2.0, 0.0, 0.0)), ("odom_pose", None)):
        values = {"fuse_pose": True, "odom2_source": source}
        with open_recording(bag, Choices(params=values)) as recording:
            back = list(recording.items())
        first, last = (item for item in back if isinstance(item, SecondOdometry))
        assert (first.linear_mps, last.position_m) == (speeds, own_pose.position_m)
        assert in_map._replace(frame_id="map") in back and "odom" not in recording.sources


def test_the_drivers_own_topics_are_recognised():
    ublox = {"NAV_SAT_FIX": "/ublox/fix", "TWIST_WITH_COVARIANCE": "/ublox/fix_velocity"}
    assert chosen(**ublox, IMU="/navheading") == [*ublox.values(), "/navheading"]
    nmea = {"NAV_SAT_FIX": "/fix", "TWIST": "/vel", "QUATERNION": "/heading"}
    assert chosen(**nmea) == ["/fix", "/vel"]  # its heading needs a setting
    assert chosen(values={"gps_heading_type": "quaternion"}, **nmea) == list(nmea.values())
    septentrio = {"GPS_FIX": "/gpsfix", "TWIST_WITH_COVARIANCE": "/twist_gnss", "POSE": "/pose"}
    assert chosen(**septentrio) == ["/gpsfix", "/twist_gnss"]  # its pose is in degrees
    assert chosen(values={"gps_heading_type": "pose"}, **septentrio) == list(septentrio.values())
    swift = {"NAV_SAT_FIX": "/navsatfix", "TWIST_WITH_COVARIANCE": "/twistwithcovariancestamped"}
    assert chosen({"odom": "none"}, **swift) == list(swift.values())
    assert chosen({"velocity": "none"}, **swift) == ["/navsatfix"]  # it is no wheel speed
    mavros = "/mavros/local_position/velocity_body /mavros/global_position/raw/gps_vel"
    assert chosen(NAV_SAT_FIX="/fix", TWIST=mavros) == ["/fix", mavros.split()[1]]
    assert chosen(NAV_SAT_FIX="/fix /fix2", POSE="/pose") == ["/fix"]
    assert chosen(values={"fuse_pose": True}, NAV_SAT_FIX="/fix", POSE="/pose") == ["/fix", "/pose"]


@pytest.mark.parametrize(("package", "name"), [("gps_msgs", "bag"), ("gps_common", "old.bag")])
def test_a_gps_fix_reads_as_a_fix(tmp_path, package, name):
    header = of_measurement(Fix(T0, T0, 0.0, 0.0, frame_id="gps"), Settings())[1].header
    kinds, none = types.ros2_types().types, np.empty(0, np.int32)
    status = kinds[f"{package}/msg/GPSStatus"](header, 9, none, 9, *[none] * 4, 19, 0, 0, 1)
    numbers = (48.0, 11.0, 7.0, *[0.0] * 22, 0.25 * np.eye(3).ravel(), 1)
    with write_bag(tmp_path / name) as bag:
        bag.write("/extended_fix", kinds[f"{package}/msg/GPSFix"](header, status, *numbers), T0)
    recording, items = read(tmp_path / name)
    assert items == [Fix(T0, T0, 48.0, 11.0, 7.0, ROUND, 2, "gps", 0.25, covariance_type=1)]
    assert recording.values == {"position_source": "gps_fix"}


@pytest.mark.parametrize("name", ["bag", "old.bag"])
def test_the_covariance_type_of_either_receiver_survives_a_bag(tmp_path, name):
    fixes = [
        Fix(T0 + kind, T0 + kind, 48.0, 11.0, 7.0, ROUND, 1, "gps", 0.25, second, kind)
        for kind in range(4)
        for second in (False, True)
    ]
    assert sorted(read(save_bag(tmp_path / name, fixes))[1]) == fixes
