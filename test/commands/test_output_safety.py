"""What no command may replace, and what a full disk gives."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from recording_files import eiae, save_bag, save_drive
from synthetic import drive

from eiae_localization.recordings.bags.storage import base

DRIVE = drive(3.0)
RAW = "t,gz\n1000.0,0.1\n"


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_drive(tmp_path / "drive", DRIVE)
    save_bag(tmp_path / "bag", DRIVE.items)
    (tmp_path / "drive" / "raw").mkdir()
    (tmp_path / "far").mkdir()
    save_bag(tmp_path / "drive" / "camera.mcap", DRIVE.items)
    in_drive = ("imu_rear.csv", "raw/summary.csv", "raw/lidar.txt")
    for name in (*(f"drive/{name}" for name in in_drive), "bag/can.csv", "far/a.csv", "b.csv"):
        (tmp_path / name).write_text(RAW)
    (tmp_path / "drive" / "notes.txt").write_text("# Wet grass\n")
    (tmp_path / "drive" / "camera.yaml").write_text("image_width: 640\n")
    (tmp_path / "soft.csv").symlink_to("drive/imu_rear.csv")
    (tmp_path / "hard.csv").hardlink_to("drive/imu_rear.csv")
    (tmp_path / "drive" / "far").symlink_to("../far")
    (tmp_path / "drive" / "b.csv").symlink_to("../b.csv")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "command",
    [
        "fuse drive -o drive/imu_rear.csv",
        "fuse drive -o drive/raw/lidar.txt",
        "fuse drive -o drive/camera.mcap",
        "fuse drive -o soft.csv",
        "fuse drive -o hard.csv",
        "fuse drive -o far/a.csv",
        "fuse drive -o b.csv",
        "fuse drive/gnss.csv -o drive/imu.csv",
        "fuse bag -o bag/can.csv",
        "fuse bag/bag.mcap -o bag/can.csv",
        "fuse bag drive -j 1 -o drive/raw",
        "report drive -o drive/imu_rear.csv",
        "report bag -o bag/can.csv",
        "doctor drive -o drive/imu_rear.csv",
        "doctor drive -o drive/notes.txt --algorithm eiae",
        "doctor drive -o drive/camera.yaml --algorithm eiae",
    ],
)
def test_no_file_of_the_recording_is_replaced(capsys, tmp_path, command):
    before = contents(tmp_path)
    done = eiae(capsys, *command.split())
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "command",
    [
        *(f"fuse drive -o drive/out.{end}" for end in ("csv", "tum", "json", "mcap", "db3", "bag")),
        "fuse drive -o drive/out",
        "fuse drive -o drive/out.tum --params 3d.yaml",
        "fuse bag -o bag/out.csv",
        "fuse drive bag -j 1 -o drive/out",
        "fuse drive/gnss.csv -o drive/gps_out.csv",
        "report drive -o drive/out.html",
        "doctor drive -o drive/params.yaml",
    ],
)
def test_a_command_replaces_its_own_output_in_the_recording(capsys, tmp_path, command):
    (tmp_path / "3d.yaml").write_text("two_d_mode: false\n")
    assert eiae(capsys, *command.split()).status == 0
    before = contents(tmp_path)
    assert eiae(capsys, *command.split(), "--algorithm", "eiae").status == 0
    after = contents(tmp_path)
    assert after.keys() == before.keys() and after != before


def test_a_file_that_is_no_part_of_the_recording_is_replaced(capsys, tmp_path):
    assert eiae(capsys, "fuse", "bag", "-o", "b.csv").status == 0
    assert (tmp_path / "b.csv").read_text().startswith("t,lat,lon")


def test_a_bag_folder_keeps_a_bag_file_that_its_metadata_does_not_list(capsys, tmp_path):
    (tmp_path / "bag" / "a.mcap").write_text("precious")
    assert eiae(capsys, "fuse", "drive", "-o", "bag").status == 0
    assert (tmp_path / "bag" / "a.mcap").read_text() == "precious"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("fuse drive -o o.csv", "o.csv"),
        ("fuse drive -o o.db3", "o.db3"),
        ("fuse drive -o bag", "bag/bag.mcap"),
        ("fuse drive bag -j 1 -o far", "far/summary.csv"),
        ("report drive -o o.html", "o.html"),
        ("doctor drive --algorithm eiae -o o.yaml", "o.yaml"),
        ("bench --vehicles 1 -o far", "far/runs.csv"),
    ],
)
def test_a_read_only_file_is_not_replaced(capsys, tmp_path, command, name):
    (tmp_path / name).touch()
    (tmp_path / name).chmod(0o444)
    before = contents(tmp_path)
    done = eiae(capsys, *command.split())
    assert done.status == 1 and done.err.endswith(f"{name}: is read-only; choose another output\n")
    assert contents(tmp_path) == before


def run_with_room(tmp_path, command, room_bytes, stdout=subprocess.DEVNULL):
    """The system cuts each file off at that size, as it would on a disk that fills."""
    (tmp_path / "scratch").mkdir()
    before = contents(tmp_path)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "eiae_localization", *command.split()],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "TMPDIR": str(tmp_path / "scratch"), "PYTHONUNBUFFERED": ""},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes)),
        check=False,
    )
    assert done.returncode == 1 and contents(tmp_path) == before
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.parametrize("output", ["o.csv", "o.db3", "o --storage sqlite3"])
def test_a_full_disk_gives_one_line_that_names_the_output(tmp_path, output):
    line = run_with_room(tmp_path, f"fuse bag -o {output}", 2000)
    assert line.startswith(f"eiae fuse: {output.split()[0]}: cannot be written: ")


@pytest.mark.parametrize("source", ["drive", "bag --smooth", "packed.mcap.zstd"])
def test_a_full_temporary_folder_gives_one_line_that_names_it(tmp_path, source):
    zstd = pytest.importorskip(base._ZSTD)
    plain = (tmp_path / "bag" / "bag.mcap").read_bytes()
    (tmp_path / "packed.mcap.zstd").write_bytes(zstd.compress(plain))
    line = run_with_room(tmp_path, f"fuse {source} -o o.csv", 2000)
    assert line.startswith(f"eiae fuse: {tmp_path / 'scratch'}: cannot hold a temporary file")


def test_a_full_stdout_gives_one_line(tmp_path):
    with Path("/dev/full").open("w") as full:
        assert "No space left" in run_with_room(tmp_path, "doctor bag", 10**6, full)
