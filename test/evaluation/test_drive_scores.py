"""`make drives` and the benchmark of faults, on a user's own folder."""

import shutil
import subprocess
import sys

import drives
import faults
from changes import CHANGES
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
    robot = faults.Robot(0)
    healthy, dead = (faults.outcome((robot, name), 0.0, 40.0) for name in ("none", "dead"))
    assert healthy.passed and healthy.ratio == 1.0  # RTK's errors count as 0.1 m.
    assert dead.held and not dead.blamed
    assert faults.outcome((faults.Robot(3), "frozen"), 0.0, 40.0) is None  # It has no IMU.


def test_a_warning_about_a_sensor_that_was_not_changed_is_blame():
    dead = faults.changed(faults.Robot(0), CHANGES["dead"], 0.0, 40.0)
    assert "wheel_fault" in faults.replayed(dead, at_fault="imu")[1]


def test_the_table_counts_each_way_to_fail_and_lists_the_runs(capsys):
    good = faults.Outcome(1.0, held=True, yaw_held=True, blamed=())
    changes = [{"ratio": 0.5}, {"ratio": 2.0}, {"held": False}, {"yaw_held": False}]
    runs = [good._replace(**one) for one in (*changes, {"blamed": ("wheel_fault",)})]
    faults.report({(faults.Robot(seed), "none"): run for seed, run in enumerate(runs)})
    lines = capsys.readouterr().out.splitlines()
    assert lines[2] == "| None | 5 | 1.00 | 2.00 | 80% | 20% | 20% |"
    assert [line.split(": ")[1] for line in lines[-4:]] == [
        "ratio 2.00",
        "ratio 1.00, bound broken",
        "ratio 1.00, yaw wrong",
        "ratio 1.00, wheel_fault",
    ]


def test_the_command_runs_on_two_processes():
    words = ["--generated", "0", "2", "--only", "none", "--seconds", "15", "--jobs", "2"]
    done = subprocess.run([sys.executable, faults.__file__, *words], capture_output=True, text=True)
    assert "| None | 2 | 1.00 | 1.00 | 100% | 0% | 100% |" in done.stdout, done.stderr
