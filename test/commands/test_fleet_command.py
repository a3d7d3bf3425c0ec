from pathlib import Path

import numpy as np
import psutil
import pytest
from recording_files import eiae, error_m, read_table, save_bag, save_drive
from synthetic import drive

DRIVES = [drive(10.0, seed=seed) for seed in range(3)]
INPUTS = ["monday/van", "tuesday/van", "=broken.mcap", "summary.mcap"]


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_drive(Path(INPUTS[0]), DRIVES[0], truth=True)
    save_drive(Path(INPUTS[1]), DRIVES[1])
    Path(INPUTS[2]).write_text("not a bag")
    save_bag(Path(INPUTS[3]), DRIVES[2].items)


def fuse(capsys, folder, *options):
    done = eiae(capsys, "fuse", *INPUTS, "-o", folder, *options)
    assert done.status == 1
    assert "1 of 4 recordings failed" in done.err
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_bad_recording_does_not_lose_the_others(capsys):
    files = fuse(capsys, "out", "--jobs", 1)
    assert set(files) == {"monday_van.csv", "tuesday_van.csv", "summary_2.csv", "summary.csv"}
    rows = read_table(Path("out/summary.csv"))
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "ok"]
    assert rows[2]["recording"] == "'=broken.mcap"
    assert "is not a ROS 1 bag" in rows[2]["error"]
    rmse = np.sqrt(np.mean(error_m(Path("out/monday_van.csv"), DRIVES[0]) ** 2))
    assert (float(rows[0]["rmse"]), rows[1]["rmse"]) == (pytest.approx(rmse, abs=1e-3), "")
    assert eiae(capsys, "fuse", INPUTS[1], "-o", "-").out.encode() == files["tuesday_van.csv"]


def test_local_cores_give_identical_results(capsys):
    assert fuse(capsys, "many", "--jobs", 2) == fuse(capsys, "one", "--jobs", 1)


def test_a_dask_cluster_gives_identical_results(capsys, dask_cluster):
    on_cluster = fuse(capsys, "cluster", "--scheduler", dask_cluster.scheduler_address)
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [socket for process in processes for socket in process.net_connections("tcp")]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    assert dask_cluster.scheduler.n_tasks >= len(INPUTS)
    assert on_cluster == fuse(capsys, "one", "--jobs", 1)


def test_format_applies_to_each_track(capsys):
    assert eiae(capsys, "fuse", INPUTS[0], "-o", "out", "--format", "geojson").status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["summary.csv", "van.geojson"]


@pytest.mark.parametrize("output", ["all.csv", INPUTS[0]])
def test_the_output_must_be_a_folder_of_its_own(capsys, output):
    done = eiae(capsys, "fuse", *INPUTS, "-o", output)
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert not list(Path().rglob("summary.csv"))
