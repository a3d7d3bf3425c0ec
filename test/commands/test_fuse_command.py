import json
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from recording_files import eiae, error_m, read, read_table, save_bag, save_csv, save_drive
from rosbags.highlevel import AnyReader
from synthetic import T0, drive

from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, Imu
from eiae_localization.localizer.replay import replay

DRIVE = drive(20.0)
EIAE = [sys.executable, "-m", "eiae_localization"]


@pytest.fixture
def folder(tmp_path):
    return save_drive(tmp_path / "drive", DRIVE)


def columns(path, *names):
    return np.array([[float(row[name]) for name in names] for row in read_table(path)])


def test_the_csv_is_what_the_localizer_gives(capsys, tmp_path):
    items = [
        item._replace(stamp_s=item[0] + 1.7e9, received_s=item[0] + 1.7e9) for item in DRIVE.items
    ]
    done = eiae(capsys, "fuse", save_bag(tmp_path / "bag", items), "-o", tmp_path / "o.csv")
    assert "gnss from /gps/fix, imu from /imu/data, odom from /odom" in done.out
    assert (tmp_path / "o.csv").read_text().splitlines()[0] == (
        "t,lat,lon,east,north,yaw,speed,cov_ee,cov_en,cov_nn,mode,error_estimate,protection_level"
        ",alt,roll,pitch,lateral_speed"
    )
    direct = [(e.stamp_s, *e.solution[:5]) for e in replay(Localizer(), items)]
    written = columns(tmp_path / "o.csv", "t", "east", "north", "cov_ee", "cov_en", "cov_nn")
    np.testing.assert_allclose(written, direct, rtol=0, atol=1e-3)
    np.testing.assert_allclose(np.diff(written[:, 0]), 0.1, atol=1e-3)


def test_every_format_holds_the_same_track(capsys, folder, tmp_path):
    for name in ("o.csv", "o.tum", "o.geojson", "bag", "o.mcap", "o.db3", "o.bag"):
        assert eiae(capsys, "fuse", folder, "-o", tmp_path / name).status == 0
    assert error_m(tmp_path / "o.csv", DRIVE).mean() < 2 * DRIVE.raw_rmse
    track = columns(tmp_path / "o.csv", "t", "east", "north", "yaw", "lon", "lat")
    tum = np.loadtxt(tmp_path / "o.tum")
    np.testing.assert_allclose(tum[:, :3], track[:, :3])
    np.testing.assert_allclose(2 * np.arctan2(tum[:, 6], tum[:, 7]), track[:, 3], atol=1e-5)
    (line,) = json.loads((tmp_path / "o.geojson").read_text())["features"]
    assert line["geometry"] == {"type": "LineString", "coordinates": track[:, 4:].tolist()}
    for name in ("bag", "o.mcap", "o.db3", "o.bag"):
        with AnyReader([tmp_path / name]) as reader:
            odometry = reader.messages(reader.topics["/odometry/filtered"].connections)
            east = [reader.deserialize(d, c.msgtype).pose.pose.position.x for c, _, d in odometry]
        np.testing.assert_allclose(east, track[:, 1], atol=1e-4)
    assert eiae(capsys, "fuse", folder, "-o", "-").out == (tmp_path / "o.csv").read_text()


def test_a_bags_own_params_apply_unless_others_are_given(capsys, tmp_path):
    bag = save_bag(tmp_path / "bag", DRIVE.items, params={"algorithm": "skf", "frequency": 5.0})
    (tmp_path / "p.yaml").write_text("algorithm: iae")

    def fuse(*options):
        done = eiae(capsys, "fuse", bag, "-o", tmp_path / "o.csv", *options)
        algorithm = done.out.split("fused by ")[1].split(",")[0]
        return "params.yaml" in done.out, algorithm, len(read_table(tmp_path / "o.csv"))

    assert fuse() == (True, "skf", 101)
    assert fuse("--algorithm", "riae") == (True, "riae", 101)
    assert fuse("--params", tmp_path / "p.yaml") == (False, "iae", 201)


def test_spoilt_fixes_are_counted_and_never_reach_the_output(capsys, tmp_path):
    spoilt = DRIVE.changed(Fix, lambda fix: fix._replace(lat_deg=math.nan), 5.0, 5.5)
    spoilt = spoilt.changed(Fix, lambda fix: fix._replace(status=-1, lat_deg=3.0), 9.0, 9.3)
    done = eiae(capsys, "fuse", save_bag(tmp_path / "bag", spoilt.items), "-o", tmp_path / "o.csv")
    assert "3 gnss not_finite, 2 gnss no_fix" in done.out
    assert error_m(tmp_path / "o.csv", DRIVE).max() < 10.0


def test_a_gap_of_years_gives_no_output_for_the_gap(capsys, tmp_path):
    rows = [(start + i / 10, 50.0, 8.0) for start in (1.6e9, 1.7e9) for i in range(100)]
    save_csv(tmp_path / "d" / "gnss.csv", "t,lat,lon", rows)
    assert eiae(capsys, "fuse", tmp_path / "d", "-o", tmp_path / "o.geojson").status == 0
    lines = json.loads((tmp_path / "o.geojson").read_text())["features"]
    assert [len(line["geometry"]["coordinates"]) for line in lines] == pytest.approx(
        [100] * 2, abs=3
    )


BAD_INPUTS = {
    "missing": (lambda path: None, "no such file"),
    "empty_folder": (lambda path: path.mkdir(), "holds no gnss.csv"),
    "empty.bag": (lambda path: path.touch(), "is empty"),
    "noise.mcap": (lambda path: path.write_bytes(bytes(range(256))), "is not a ROS 1 bag"),
    "gnss.csv": (lambda path: path.write_text("t,lat,lon"), "holds no fixes"),
    "imu_only": (lambda p: save_bag(p, [i for i in DRIVE.items if type(i) is Imu]), "no_gnss"),
    "header_only": (lambda path: save_csv(path / "gnss.csv", "t,lat,lon", []), "no_gnss"),
    "no_fix": (lambda path: save_bag(path, [Fix(T0, T0, 1.0, 1.0, status=-1)]), "1 no_fix"),
    "no_lon": (lambda path: save_csv(path / "gnss.csv", "t,lat", [(1, 2)]), "no column 'lon'"),
}


@pytest.mark.parametrize("name", BAD_INPUTS)
@pytest.mark.parametrize("output", ["o.csv", "bag"])
def test_bad_input_gives_one_line_and_no_output(capsys, tmp_path, name, output):
    make, cause = BAD_INPUTS[name]
    make(tmp_path / name)
    done = eiae(capsys, "fuse", tmp_path / name, "-o", tmp_path / "out" / output)
    (line,) = done.err.splitlines()
    assert done.status == 1
    assert name in line
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("output", [".", "gnss.csv", "truth.csv", "x.xlsx", "gnss.csv/x.csv"])
def test_a_bad_output_is_refused_and_the_input_is_untouched(capsys, folder, output):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = eiae(capsys, "fuse", folder, "-o", folder / output)
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.fixture
def long_drive(tmp_path):
    rows = [(i * 20.0, 50.0, 8.0) for i in range(20_000)]
    return save_csv(tmp_path / "long" / "gnss.csv", "t,lat,lon", rows).parent


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly_with_nothing_left(long_drive, tmp_path, number):
    with subprocess.Popen(
        [*EIAE, "fuse", long_drive, "-o", tmp_path / "o.csv"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not any(f.stat().st_size for f in tmp_path.glob(".*/*")):
            time.sleep(0.02)
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 128 + number
    assert list(tmp_path.iterdir()) == [long_drive]


def test_a_closed_pipe_ends_it_quietly(long_drive):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*EIAE, "fuse", long_drive, "-o", "-"], **pipes) as process:
        assert process.stdout.readline().startswith(b"t,lat")
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 128 + signal.SIGPIPE


@pytest.mark.parametrize(("name", "up"), [("husky_test1.bag", "+y"), ("unita_ros2", "-z")])
def test_real_bags_fuse_with_no_settings_and_stay_near_their_fixes(
    capsys, shared_data, tmp_path, name, up
):
    bag = shared_data / "bags" / name
    done = eiae(capsys, "fuse", bag, "-o", tmp_path / "o.csv")
    assert done.status == 0 and f"imu_mounting: The IMU has gravity on {up}" in done.out
    fixes = [item for item in read(bag)[1] if isinstance(item, Fix)]
    frame = MapFrame(Datum(*fixes[0][2:5]))
    t, east, north = columns(tmp_path / "o.csv", "t", "east", "north").T
    fused = np.interp([fix.stamp_s for fix in fixes], t, east + 1j * north)
    apart_m = np.abs(fused - [complex(*frame.to_map(*fix[2:4])) for fix in fixes])
    assert np.median(apart_m) < 3.0
    assert apart_m.max() < 15.0


def test_smooth_is_the_same_alone_and_in_a_fleet_and_beats_the_filter(capsys, tmp_path):
    source = drive(40.0, white_m=0.02, correlated_m=0.01, claim_m=0.02).without(Fix, 10.0, 30.0)
    one, two = (save_drive(tmp_path / name, source) for name in "ab")
    assert eiae(capsys, "fuse", one, "-o", tmp_path / "f.csv").status == 0
    assert "smoothed" in eiae(capsys, "fuse", one, "--smooth", "-o", tmp_path / "s.csv").out
    assert error_m(tmp_path / "s.csv", source).max() < error_m(tmp_path / "f.csv", source).max() / 2
    eiae(capsys, "fuse", one, two, "--smooth", "--jobs", 1, "-o", tmp_path / "out")
    assert (tmp_path / "out" / "b.csv").read_text() == (tmp_path / "s.csv").read_text()
    refused = eiae(capsys, "fuse", one, "--smooth", "--algorithm", "eiae", "-o", tmp_path / "x.csv")
    assert refused.status == 1 and "eiae_vehicle only" in refused.err
