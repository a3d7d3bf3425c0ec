"""`eiae bench`, `eiae ngsim-to-bag` and `eiae report`, as a user runs them."""

import re

import numpy as np
import pytest
from recording_files import read_table
from rosbags.highlevel import AnyReader

from eiae_localization.cli import main
from eiae_localization.evaluation.bench.benchmark import ROWS, run_row
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.bench.simulation import simulate, write_simulation
from eiae_localization.evaluation.bench.traffic import generated_track
from eiae_localization.evaluation.run import Positions, record_run, rms
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.ngsim import read_ngsim
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.params import read_params
from eiae_localization.recordings.session import Session

SITE = "=<b>road</b>"


def eiae(*words):
    try:
        return main([str(word) for word in words])
    except SystemExit as stop:
        return stop.code


def replayed(bag):
    with open_recording(bag) as recording:
        return record_run(Session(recording))


@pytest.fixture(scope="module")
def ngsim(tmp_path_factory):
    path = tmp_path_factory.mktemp("ngsim") / "road.csv"
    lines = [
        f"{number},{frame},{x_m / 0.3048:.3f},{y_m / 0.3048:.3f},{SITE}"
        for number in (1, 2, 3, 4)
        for frame, (x_m, y_m) in enumerate(generated_track(number, 15.0, True).position_m)
    ]
    path.write_text("\n".join(["Vehicle_ID,Frame_ID,Local_X,Local_Y,Location", *lines]))
    return path


@pytest.fixture(scope="module")
def bench(ngsim, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    assert eiae("bench", ngsim, "--jobs", 1, "-o", folder) == 0
    return folder


def test_summary_has_every_row_and_is_the_mean_of_the_runs(bench):
    summary, runs = read_table(bench / "summary.csv"), read_table(bench / "runs.csv")
    assert ",".join(list(summary[0])[:10]) == (
        "algorithm,noise,rmse_mean,rmse_std,under_1m,under_2m,under_3m,under_5m,divergence,coverage95"
    )
    keys = [(row, noise) for row in ROWS for noise in NOISES]
    assert [(line["algorithm"], line["noise"]) for line in summary] == keys
    for key, line in zip(keys, summary, strict=True):
        rmse = [float(run["rmse"]) for run in runs if (run["algorithm"], run["noise"]) == key]
        assert len(rmse) == 4
        assert float(line["rmse_mean"]) == pytest.approx(np.mean(rmse), abs=2e-4)


def test_bench_page_is_self_contained_and_has_the_papers_figures(bench):
    page = (bench / "report.html").read_text()
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert page.count("data:image/png") == 3
    assert "13.21 ± 7.49" in page


def test_text_from_the_file_stays_text(bench):
    assert "&lt;b&gt;road" in (bench / "report.html").read_text()
    assert read_table(bench / "runs.csv")[0]["site"] == f"'{SITE}"


def test_figures_do_not_depend_on_the_jobs_or_the_other_rows(ngsim, bench, tmp_path):
    assert eiae("bench", ngsim, "--jobs", 2, "--algorithms", "eiae,raw", "-o", tmp_path) == 0
    for name in ("summary.csv", "runs.csv"):
        rows = [row for row in read_table(bench / name) if row["algorithm"] in ("raw", "eiae")]
        assert read_table(tmp_path / name) == rows


def test_bench_on_a_dask_cluster_gives_the_same_figures(ngsim, bench, tmp_path, dask_cluster):
    words = ("--scheduler", dask_cluster.scheduler_address, "--algorithms", "eiae")
    assert eiae("bench", ngsim, *words, "-o", tmp_path) == 0
    rows = [row for row in read_table(bench / "runs.csv") if row["algorithm"] == "eiae"]
    assert read_table(tmp_path / "runs.csv") == rows


def test_generated_traffic_says_so_and_takes_seeds_and_settings(tmp_path, capsys):
    (tmp_path / "wide.yaml").write_text("skf_sigma: 1000.0")
    words = ("--vehicles", 1, "--seeds", 2, "--params", tmp_path / "wide.yaml", "--jobs", 1)
    assert eiae("bench", *words, "--algorithms", "no_fix,skf", "-o", tmp_path) == 0
    assert "generated traffic" in capsys.readouterr().err
    assert "generated traffic" in (tmp_path / "report.html").read_text()
    rmse = [float(run["rmse"]) for run in read_table(tmp_path / "runs.csv")]
    assert rmse[0] != rmse[1]
    assert rmse[:8] == pytest.approx(rmse[8:], rel=0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("bench", "{missing}"), "missing.csv"),
        (("bench", "{file}", "--site", "i-80"), "no site 'i-80'"),
        (("bench", "{file}", "--vehicles", "0"), "--vehicles"),
        (("bench", "{file}", "--algorithms", "ekf"), "--algorithms"),
        (("ngsim-to-bag", "{file}", "--vehicle", "9"), "usable ones include 1, 2, 3, 4"),
        (("ngsim-to-bag", "{file}", "--vehicle", "1", "--seed", "-1"), "--seed"),
        (("ngsim-to-bag", "{file}", "--vehicle", "1", "--datum", "122,37"), "--datum"),
        (("report", "{file}"), "road.csv"),
    ],
)
def test_bad_input_gives_one_line_and_no_output(ngsim, tmp_path, capsys, words, cause):
    words = [word.format(file=ngsim, missing=tmp_path / "missing.csv") for word in words]
    assert eiae(*words, "-o", tmp_path / "out")
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("storage", "suffix"), [("mcap", ".mcap"), ("sqlite3", ".db3")])
def test_bag_has_the_inputs_the_truth_and_its_params(ngsim, tmp_path, storage, suffix):
    bag = tmp_path / "bag"
    words = ("--storage", storage, "--datum", "-33.9,151.2", "--sensors", "precise")
    assert eiae("ngsim-to-bag", ngsim, "--vehicle", 3, *words, "-o", bag) == 0
    assert suffix in {file.suffix for file in bag.iterdir()}
    params = read_params(bag / "params.yaml")
    assert (params["algorithm"], params["use_imu_heading"]) == ("eiae", True)
    assert (params["datum"], params["speed_sigma"]) == ([-33.9, 151.2, 0.0], 0.3)
    topics = {}
    with AnyReader([bag]) as reader:
        for connection, log_ns, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append((log_ns, message))
    names = ("/gps/fix", "/imu/data", "/odom", "/ground_truth", "/ground_truth/fix")
    assert {topic: len(items) for topic, items in topics.items()} == dict.fromkeys(names, 150)
    (fix_ns, fix), (imu_ns, imu), _, (_, truth), _ = (topics[name][70] for name in names)
    assert fix.header.stamp == imu.header.stamp
    assert fix_ns - imu_ns == pytest.approx(20e6, abs=1e3)
    assert (fix.latitude, fix.longitude) == pytest.approx((-33.9, 151.2), abs=0.01)
    assert imu.linear_acceleration.z == pytest.approx(9.81, abs=0.5)
    yaws = [2 * np.arctan2(q.z, q.w) for q in (imu.orientation, truth.pose.pose.orientation)]
    assert np.cos(yaws[0] - yaws[1]) > np.cos(0.03)


@pytest.mark.parametrize("sensors", ["stated", "precise"])
def test_a_bag_replays_to_the_benchmarks_positions(tmp_path, sensors):
    simulation = simulate(generated_track(3, 30.0, winding=True), "mixed", sensors, 0)
    write_simulation(simulation, tmp_path / "bag")
    run = replayed(tmp_path / "bag")
    output = run_row(
        "eiae", simulation, simulation.motions(), Settings(**simulation.params()), None
    )
    np.testing.assert_allclose(run.estimates.position_m, output.position_m, atol=1e-3)
    np.testing.assert_allclose(run.truth.position_m, simulation.truth.position_m, atol=1e-3)


@pytest.mark.parametrize("name", ["us101.csv.gz", "i80_lane1.csv.gz"])
def test_fusing_real_vehicles_leaves_a_quarter_of_the_raw_error(shared_data, tmp_path, name):
    ratios = []
    for track in read_ngsim(shared_data / "ngsim" / name).tracks[:5]:
        write_simulation(simulate(track, "type2", "stated", 0), tmp_path / "bag")
        run = replayed(tmp_path / "bag")
        settled = Positions(*(field[100:] for field in run.truth))
        ratios.append(rms(run.estimates.error_m(settled)) / rms(run.fixes.error_m(settled)))
    assert np.mean(ratios) <= 0.25


def test_report_gives_the_error_of_the_fused_csv(ngsim, tmp_path):
    bag, page = tmp_path / "<i>bag", tmp_path / "page.html"
    assert eiae("ngsim-to-bag", ngsim, "--vehicle", 1, "-o", bag) == 0
    assert eiae("fuse", bag, "-o", tmp_path / "fused.csv") == 0
    assert eiae("report", bag, "-o", page) == 0
    fused_m = [
        (float(row["east"]), float(row["north"])) for row in read_table(tmp_path / "fused.csv")
    ]
    true_m = simulate(read_ngsim(ngsim).find(1), "mixed", "stated", 0).truth.position_m
    text = page.read_text()
    shown_m = float(re.search(r"outages included.*?<td>(.*?)<", text)[1])
    assert shown_m == pytest.approx(rms(np.hypot(*(fused_m - true_m).T)), abs=0.01)
    assert "<i>bag" not in text
    assert eiae("report", bag, "-o", bag / "metadata.yaml") == 1


def test_report_without_truth_and_with_spoilt_fixes(tmp_path):
    rows = [f"{k / 10},{47 + k * 1e-6},8.0" for k in range(100)]
    rows[20:23] = "2.0,0,0", "2.1,nan,nan", "2.2,999,8"
    (tmp_path / "gnss.csv").write_text("\n".join(["t,lat,lon", *rows]))
    assert eiae("report", tmp_path, "--algorithm", "eiae", "-o", tmp_path / "page.html") == 0
    text = (tmp_path / "page.html").read_text()
    assert "no truth" in text
    assert "97 fixes in" in text
