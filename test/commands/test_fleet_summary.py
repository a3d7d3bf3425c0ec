"""What a fleet's summary says of each vehicle."""

import pytest
from recording_files import eiae, read_table, save_drive
from synthetic import drive

from eiae_localization import Wheels
from eiae_localization.commands.fleet_learnt import Learnt, stand_out


def test_the_vehicle_with_soft_tyres_stands_out(capsys, tmp_path):
    drives = [drive(40.0, seed=seed) for seed in range(3)]
    drives[1] = drives[1].changed(Wheels, lambda w: w._replace(speed_mps=1.08 * w.speed_mps))
    folders = [save_drive(tmp_path / f"van{k}", one) for k, one in enumerate(drives)]
    done = eiae(capsys, "fuse", *folders, "-o", tmp_path / "out", "--jobs", 1)
    rows = read_table(tmp_path / "out" / "summary.csv")
    assert [row["stands_out"] for row in rows] == ["", "wheel_scale", ""]
    scales = [float(row["wheel_scale"]) for row in rows]
    assert scales[0] / scales[1] == pytest.approx(1.08, abs=0.02)
    assert "unlike the others in: wheel_scale" in done.out.splitlines()[1]


def test_nothing_is_said_of_a_sensor_that_is_absent(capsys, tmp_path):
    folder = save_drive(tmp_path / "van", drive(10.0))
    without = ("--odom", "none", "--imu", "none")
    eiae(capsys, "fuse", folder, "-o", tmp_path / "out", "--format", "gpx", *without)
    (row,) = read_table(tmp_path / "out" / "summary.csv")
    assert [name for name in Learnt._fields if row[name]] == ["gnss_sigma"]
    assert row["output"] == "van.gpx"


def test_two_vehicles_or_a_fleet_that_scatters_give_no_odd_one():
    assert stand_out([Learnt(wheel_scale=1.0), Learnt(wheel_scale=1.2), Learnt()]) == [[]] * 3
    assert not any(stand_out([Learnt(wheel_scale=0.9 + 0.05 * k) for k in range(5)]))
