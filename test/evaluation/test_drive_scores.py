"""`make drives` on a user's own folder."""

import shutil

import drives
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
