"""`eiae calibrate` on generated robots, whose true geometry is known."""

import math
import re

import numpy as np
import pytest
from hills import hilly
from recording_files import add_transforms, eiae, save_bag, save_drive
from robots import RTK, unmeasured, yard
from scipy.spatial.transform import Rotation
from synthetic import T0, drive

from eiae_localization import Fix, Imu, Wheels
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.recordings.params import read_params


def calibrated(capsys, recording, *options):
    """What it printed, and the settings that it wrote."""
    output = recording.with_name("robot.yaml")
    done = eiae(capsys, "calibrate", recording, "-o", output, *options)
    assert done.status == 0, done.err
    return " ".join(done.out.split()), read_params(output)


def angle_between(first, second):
    first, second = (Rotation.from_euler("xyz", one) for one in (first, second))
    return (first * second.inv()).magnitude()


def test_an_unmeasured_robot_is_measured_and_its_file_is_mended_in_place(capsys, tmp_path):
    true = {"speed_scale": 1.06, "gyro_scale": 0.97, "yaw_rate_scale": 0.8, "wheel_lag": 0.4}
    mounting = (math.pi - 0.1, 0.05, 1.2)
    source = unmeasured(60.0, antenna_m=0.6 - 0.25j, mounting=mounting, fix_latency=0.1, **true)
    before = "# Our mower\n/**:\n  ros__parameters:\n    alert_limit: 50.0  # the fence\n"
    (tmp_path / "robot.yaml").write_text(before)
    said, values = calibrated(capsys, save_drive(tmp_path / "drive", source))

    assert values["antenna_offset"] == pytest.approx((0.6, -0.25, 0.0), abs=0.02)
    assert angle_between(values["imu_mounting"], mounting) < math.radians(1.5)
    assert [values[name] for name in list(true)[:3]] == pytest.approx((1.06, 0.97, 0.8), rel=0.005)
    assert (values["wheel_lag"], values["fix_latency"]) == pytest.approx((0.4, 0.1), abs=0.025)
    assert (tmp_path / "robot.yaml").read_text().startswith(before)
    assert "algorithm" not in values and "turns about" in said and "warnings remain" not in said
    factors = re.search(r"wheel radius by (\S+)\. .* track width by (\S+)\. ", said).groups()
    assert list(map(float, factors)) == pytest.approx((1.06, 1.06 / 0.8), rel=0.01)
    assert re.search(r"in one trial: \S+ m before, 0\.\d+ m after\.$", said)


def test_a_straight_drive_writes_no_lever_arm_and_names_the_manoeuvre(capsys, tmp_path):
    source = unmeasured(30.0, antenna_m=0.6 + 0.3j, speed_scale=1.05, turns=lambda t: 0.0)
    said, values = calibrated(capsys, save_drive(tmp_path / "drive", source))
    assert values == {"speed_scale": pytest.approx(1.05, abs=0.005)}
    assert "antenna x not shown: turn left and right" in said and "No outage was tried" in said


@pytest.mark.parametrize(
    "true",
    [
        {"speed_scale": -1.0},
        {"speed_scale": 1 / 3.6, "gyro_scale": -math.pi / 180.0},
        {"speed_scale": 1.25, "gyro_scale": 0.6, "yaw_rate_scale": -1.0},
    ],
    ids=["wheels reversed", "other units", "no unit"],
)
def test_a_scale_or_a_sign_that_is_far_off_is_found(capsys, tmp_path, true):
    source = unmeasured(45.0, antenna_m=0.4 + 0.2j, sensor_hz=10, **true)
    _, values = calibrated(capsys, save_drive(tmp_path / "drive", source))
    assert {name: values[name] for name in true} == pytest.approx(true, rel=0.01)
    assert values["antenna_offset"] == pytest.approx((0.4, 0.2, 0.0), abs=0.03)


def test_a_slope_shows_the_height_of_the_mast(capsys, tmp_path):
    def knolls(east, north):
        return 0.6 * np.sin(east / 4.0) + 0.5 * np.cos(north / 5.0)

    source, _ = hilly(60.0, surface=knolls, mast=(0.5, 0.2, 2.0), **yard(3.0))
    _, values = calibrated(capsys, save_bag(tmp_path / "bag", source.items))
    assert values["antenna_offset"][:2] == pytest.approx((0.5, 0.2), abs=0.05)
    assert values["antenna_offset"][2] == pytest.approx(2.0, abs=0.4)


def test_a_lean_that_only_the_imu_has_felt_shows_no_height(capsys, tmp_path):
    def rocking(imu):
        return imu._replace(gyro_radps=(0.06 * math.cos(2.0 * imu.stamp_s), *imu.gyro_radps[1:]))

    source = unmeasured(40.0, antenna_m=0.5).changed(Imu, rocking)
    said, _ = calibrated(capsys, save_bag(tmp_path / "bag", source.items))
    assert "antenna z not shown" in said


def test_a_second_antenna_and_the_line_between_the_two_are_measured(capsys, tmp_path):
    sensors = {**yard(2.0), **RTK, "sensor_hz": 10}
    second = drive(40.0, antenna_m=-0.5 + 0.4j, seed=1, **sensors)
    source = drive(40.0, antenna_m=0.5, **sensors).with_receiver(second, second=True)
    source = source.with_heading(change=lambda t, yaw: yaw + 0.08)
    _, values = calibrated(capsys, save_bag(tmp_path / "bag", source.items))
    assert values["antenna_offset"] == pytest.approx((0.5, 0.0, 0.0), abs=0.03)
    assert values["second_antenna_offset"] == pytest.approx((-0.5, 0.4, 0.0), abs=0.03)
    assert values["baseline_yaw"] == pytest.approx(0.08, abs=0.01)


def test_what_tf_places_gets_a_urdf_line_and_no_setting(capsys, tmp_path):
    source = unmeasured(40.0, antenna_m=0.6 - 0.25j, mounting=(0.0, 0.0, 0.3))
    source = source.changed(Fix, lambda fix: fix._replace(frame_id="gps"))
    source = source.changed(Imu, lambda imu: imu._replace(frame_id="imu"))
    upright = (0.0, 0.0, 0.0, 1.0)
    transforms = [
        ("base_link", "mast", (0.1, 0.0, 0.5), upright),
        ("mast", "gps", (0.0, 0.0, 0.2), upright),
        ("base_link", "imu", (0.0, 0.0, 0.1), upright),
    ]
    with write_bag(tmp_path / "bag") as bag:
        add_transforms(bag, transforms, T0)
        for item in source.items:
            bag.add(item)
    said, values = calibrated(capsys, tmp_path / "bag")
    assert not values.keys() & {"antenna_offset", "imu_mounting"} and "warnings remain" not in said

    def origin(parent, child):
        line = re.search(
            f"'{parent}' to '{child}' this line: <origin xyz=\"(.*?)\" rpy=\"(.*?)\"", said
        )
        return np.array(f"{line[1]} {line[2]}".split(), float)

    assert origin("mast", "gps") == pytest.approx((0.5, -0.25, 0.2, 0, 0, 0), abs=0.03)
    assert origin("base_link", "imu") == pytest.approx((0, 0, 0.1, 0, 0, 0.3), abs=0.03)


@pytest.mark.parametrize(
    "source",
    [
        drive(20.0).without(Imu).without(Wheels),
        drive(20.0, speed=lambda t: 0.0, turns=lambda t: 0.0, **RTK),
        drive(0.3),
    ],
    ids=["fixes alone", "parked", "an instant"],
)
def test_a_drive_that_shows_nothing_changes_nothing(capsys, tmp_path, source):
    done = eiae(capsys, "calibrate", save_bag(tmp_path / "bag", source.items))
    assert done.status == 0 and "no reason to change a setting" in done.out


def test_no_fixes_and_an_output_that_is_a_sensor_s_file_are_refused(capsys, tmp_path):
    done = eiae(capsys, "calibrate", save_bag(tmp_path / "bag", drive(2.0).without(Fix).items))
    assert done.status == 1 and "no_gnss" in done.err
    folder = save_drive(tmp_path / "drive", drive(2.0))
    before = (folder / "imu.csv").read_bytes()
    assert eiae(capsys, "calibrate", folder, "-o", folder / "imu.csv").status == 1
    assert (folder / "imu.csv").read_bytes() == before


def test_a_true_mounting_that_makes_the_drift_worse_is_left_out(capsys, shared_data):
    done = eiae(capsys, "calibrate", shared_data / "bags" / "unita_ros2")
    said = " ".join(done.out.split())
    assert "imu_mounting is left out" in said and "imu_mounting:" not in said
    before_m, after_m = map(float, re.search(r"(\S+) m before, (\S+) m after", said).groups())
    assert after_m < 1.2 * before_m
