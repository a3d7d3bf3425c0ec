"""`eiae doctor -o`: what it changes, what it keeps, and robot_localization's files."""

import math

import pytest
from recording_files import eiae, save_bag
from synthetic import drive

from eiae_localization import Imu, InputError
from eiae_localization.evaluation import mending
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.recordings.opening import Choices
from eiae_localization.recordings.params import read_params
from eiae_localization.recordings.params_edit import edited
from eiae_localization.recordings.yaml_text import YamlText

TUNED = """\
# Tuned on the van, März
amcl:
  ros__parameters: {gnss_sigma: 7, accel_scale: 2}

eiae_localization:
  ros__parameters:
    accel_scale: 1.0  # as delivered
    antenna_offset:
      - 0.1
      - 0.0
      - 0.0  # on the roof

# The end
"""
DUAL_EKF = """\
ekf_odom: {ros__parameters: {world_frame: odom, frequency: 50.0, odom0: wheels}}
ekf_map:
  ros__parameters:
    {world_frame: map, frequency: 30.0, two_d_mode: true, base_link_frame: base_footprint,
     odom0: odometry/gps, odom1: wheels, imu0: imu, imu0_config: [no, no, no, no, no, true]}
navsat_transform:
  ros__parameters:
    {yaw_offset: 1.5, magnetic_declination_radians: 0.1, wait_for_datum: true, datum: [47, 8, 0.3]}
"""


@pytest.fixture
def in_g(tmp_path):
    def scaled(imu):
        return imu._replace(accel_mps2=tuple(part / 9.81 for part in imu.accel_mps2))

    return save_bag(tmp_path / "bag", drive(12.0).changed(Imu, scaled).items)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_only_the_mended_value_changes_and_it_is_shown(capsys, tmp_path, in_g, encoding):
    file, text = tmp_path / "p.yaml", TUNED.replace("\n", "\r\n")
    file.write_bytes(text.encode(encoding))
    done = eiae(capsys, "doctor", in_g, "-o", file)
    assert file.read_bytes() == text.replace("scale: 1.0", "scale: 9.80665").encode(encoding)
    assert "- accel_scale: 1.0 # as delivered\n  + accel_scale: 9.80665" in done.out
    assert "left as it is" in eiae(capsys, "doctor", in_g, "--params", file, "-o", file).out


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (TUNED, TUNED.replace("roof\n", "roof\n    window: 9\n")),
        ("gnss_sigma: 2  # m", "gnss_sigma: 2  # m\nwindow: 9"),
        ("/**: {ros__parameters: {}}", "/**: {ros__parameters: {window: 9}}"),
        ("/**:\n  ros__parameters:  # none\n", "/**:\n  ros__parameters:  # none\n    window: 9\n"),
        ("# soon", "# soon\neiae_localization:\n  ros__parameters:\n    window: 9\n"),
        (
            "a: {ros__parameters: {b: 1}}\n",
            "a: {ros__parameters: {b: 1}}\neiae_localization:\n  ros__parameters:\n    window: 9\n",
        ),
    ],
    ids=range(6),
)
def test_a_new_setting_goes_into_the_node_s_own_section(before, after):
    assert edited(YamlText(before), {"window": 9}).text == after


def test_a_list_in_block_style_is_replaced_whole():
    text = edited(YamlText(TUNED), {"antenna_offset": [1, 2, 3]}).text
    assert "    antenna_offset: [1.0, 2.0, 3.0]  # on the roof\n\n# The end\n" in text


def test_a_value_that_another_node_shares_by_alias_is_not_touched():
    shared = "a: {ros__parameters: &all {window: 8}}\neiae_localization: {ros__parameters: *all}"
    with pytest.raises(InputError, match="set by hand window: 9"):
        edited(YamlText(shared), {"window": 9})


def test_a_file_that_is_not_ours_to_read_is_left_alone(capsys, tmp_path, in_g):
    (file := tmp_path / "notes.txt").write_text("a: b\n c: d")
    done = eiae(capsys, "doctor", in_g, "-o", file)
    assert (done.status, file.read_text()) == (1, "a: b\n c: d") and "left as it is" in done.err


def test_a_mend_that_makes_the_replay_worse_is_not_advised(tmp_path):
    bag, choices = save_bag(tmp_path / "bag", drive(20.0).items), Choices({"use_imu_heading": True})
    first = mending.examined(bag, choices)
    wrong = Finding("imu_heading", Level.WARN, "imu", "", {"imu_yaw_offset": 0.75 * math.pi})
    first.session.recording.findings.append(wrong)
    tried = mending.mend(bag, choices, first)
    assert not tried.mends and tried.refused.keys() == wrong.mend.keys()


def test_robot_localization_s_file_is_recognised_and_translated(capsys, tmp_path, in_g):
    (theirs := tmp_path / "ekf.yaml").write_text(DUAL_EKF)
    refused = eiae(capsys, "fuse", in_g, "--params", theirs, "-o", tmp_path / "o.csv")
    assert refused.status == 1 and "from-robot-localization.md" in refused.err
    done = eiae(capsys, "doctor", theirs, "-o", tmp_path / "ours.yaml")
    assert read_params(tmp_path / "ours.yaml") == {
        "base_frame": "base_footprint",
        "two_d_mode": True,
        "frequency": 50.0,
        "tf_mode": "map_to_odom_to_base",
        "map_projection": "utm",
        "map_yaw": pytest.approx(0.3 + 1.6 - 0.012765, abs=1e-6),  # less the grid's convergence
        "use_imu_heading": True,
        "imu_yaw_offset": 1.6,
        "datum": [47.0, 8.0],
    }
    assert "-r imu/data:=imu\nremap with -r odom:=wheels" in done.out
    assert "imu_yaw_offset: 1.6" in eiae(capsys, "doctor", in_g, "--params", theirs).out
