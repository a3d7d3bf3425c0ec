"""The commands under the settings that replace both of robot_localization's filters."""

import numpy as np
import pytest
from recording_files import eiae, read_table, save_bag, save_drive
from synthetic import DATUM, T0, drive

from eiae_localization import Fix, MapFrame
from eiae_localization.recordings.bags.bag import Bag

SOURCE = drive(12.0, white_m=0.01, correlated_m=0.0, claim_m=0.02).without(Fix, 0.0, 2.0)
SETTINGS = f"""/**:
  ros__parameters:
    tf_mode: map_to_odom_to_base
    map_projection: utm
    map_yaw: 1.0
    datum: {list(DATUM)}
"""


@pytest.fixture
def params(tmp_path):
    (path := tmp_path / "ours.yaml").write_text(SETTINGS)
    return path


@pytest.mark.parametrize("flags", [(), ("--smooth",)])
def test_the_csv_is_in_the_map_and_has_the_local_pose(capsys, tmp_path, params, flags):
    bag, fused = save_bag(tmp_path / "bag", SOURCE.with_odom2().items), tmp_path / "fused.csv"
    done = eiae(capsys, "fuse", bag, "--params", params, "-o", fused, *flags)
    assert done.status == 0 and "WARN" not in done.out + done.err
    first, *_, last = read_table(fused)
    assert (float(first["t"]), first["lat"], float(first["odom_x"])) == (T0, "", 0.0)
    true_m = np.interp(float(last["t"]) - T0, SOURCE.t, SOURCE.position)
    in_map = MapFrame(DATUM, 1.0, "utm").to_map(*SOURCE.frame.to_geodetic(true_m.real, true_m.imag))
    assert (float(last["east"]), float(last["north"])) == pytest.approx(in_map, abs=0.1)
    in_odom = complex(float(last["odom_x"]), float(last["odom_y"]))
    assert in_odom == pytest.approx(true_m * np.exp(-1j * SOURCE.yaw[0]), abs=1.0)


def test_a_fused_bag_has_the_local_odometry_from_the_start(capsys, tmp_path, params):
    folder, fused = save_drive(tmp_path / "drive", SOURCE), tmp_path / "fused.mcap"
    for _ in range(2):  # The second run must know the file for its own.
        assert eiae(capsys, "fuse", folder, "--params", params, "-o", fused).status == 0
    with Bag(fused) as bag:
        local, in_map = (bag.topics[f"/odometry/{name}"].messages for name in ("local", "filtered"))
    assert (local, local - in_map) == pytest.approx((120, 20), abs=1)


def test_the_doctor_and_the_report_find_nothing_wrong(capsys, tmp_path, params):
    folder, page = save_drive(tmp_path / "drive", SOURCE, truth=True), tmp_path / "page.html"
    assert "Nothing needs changing" in eiae(capsys, "doctor", folder, "--params", params).out
    assert eiae(capsys, "report", folder, "--params", params, "-o", page).status == 0
    assert "Healthy." in page.read_text()


@pytest.mark.parametrize("save", [save_drive, lambda path, source: save_bag(path, source.items)])
def test_the_local_pose_alone_needs_no_fixes(capsys, tmp_path, params, save):
    params.write_text("/**:\n  ros__parameters:\n    tf_mode: odom_to_base\n")
    recording, fused = save(tmp_path / "indoors", SOURCE.without(Fix)), tmp_path / "fused.csv"
    done = eiae(capsys, "fuse", recording, "--params", params, "-o", fused)
    assert done.status == 0, done.err
    assert float(read_table(fused)[-1]["odom_yaw"]) == pytest.approx(
        SOURCE.yaw[-1] - SOURCE.yaw[0], abs=0.03
    )


@pytest.mark.parametrize("name", ["track.gpx", "track.kml"])
def test_a_track_for_maps_may_be_written_again_beside_its_recording(capsys, tmp_path, name):
    folder = save_drive(tmp_path / "drive", SOURCE.without(object, 4.0))
    assert [eiae(capsys, "fuse", folder, "-o", folder / name).status for _ in range(2)] == [0, 0]
