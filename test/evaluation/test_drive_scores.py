"""`make drives` on a user's own folder."""

import shutil

import drives
import faults
from recording_files import save_drive
from synthetic import drive


def test_a_drive_whose_fixes_are_its_truth_has_no_ratio_and_is_left_out_of_the_mean(
    tmp_path, capsys
):
    folder = save_drive(tmp_path / "rtk", drive(130.0, sensor_hz=10))
    shutil.copy(folder / "gnss.csv", folder / "truth.csv")
    drives.report({"rtk": drives.score(folder)}, {})
    lines = capsys.readouterr().out.strip().splitlines()
    row = dict(zip(*(line.split("|") for line in (lines[0], lines[-1])), strict=True))
    assert (row[" raw "].strip(), row[" over raw "].strip()) == ("0.000", "")
    assert not any("mean" in line for line in lines)


def test_a_run_with_a_fault_is_judged_on_the_changed_drive():
    healthy, dead = (faults.outcome((0, name), 0.0, 40.0) for name in ("none", "dead"))
    assert healthy.passed and healthy.ratio == 1.0  # RTK's errors count as 0.1 m.
    assert dead.held and not dead.blamed
    assert faults.outcome((3, "frozen"), 0.0, 40.0) is None  # That robot has no IMU.
    assert not faults.Outcome(1.3, held=True, blamed=False).passed
