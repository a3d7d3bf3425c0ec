"""Bags played to the node: `eiae play`, `eiae demo`, and agreement with `eiae fuse`."""

import csv
import re
import signal
import subprocess

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rig import EIAE, PATIENCE_S
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix

pytest.importorskip("rosbags", reason="needs the extra `tools`")

from eiae_localization.errors import InputError
from eiae_localization.evaluation.bench.simulation import simulate, write_simulation
from eiae_localization.evaluation.bench.traffic import generated_track
from eiae_localization.localizer.messages import stamp_s
from eiae_localization.recordings.params import read_params
from eiae_localization.ros.live_run import live_run


def make_bag(path, duration_s):
    simulation = simulate(generated_track(3, duration_s), "mixed", "stated", seed=0)
    write_simulation(simulation, path)
    return simulation


def test_the_node_and_fuse_agree_and_dead_reckon_where_the_noise_is_correlated(ros, tmp_path):
    simulation = make_bag(tmp_path / "bag", 60.0)
    outputs = list(live_run(tmp_path / "bag", rate=5.0))
    subprocess.run([*EIAE, "fuse", tmp_path / "bag", "-o", tmp_path / "out.csv"], check=True)
    with (tmp_path / "out.csv").open() as file:
        fused = [
            [float(row[key]) for key in ("t", "east", "north")] for row in csv.DictReader(file)
        ]

    assert len(outputs) == len(fused) == 600
    differences = np.abs(np.array([output[:3] for output in outputs]) - fused)
    # A fix that a busy machine holds up is fused after its own estimate has gone out.
    assert np.percentile(differences.max(axis=1), 90) < 0.01
    in_dr = np.array([output.status["mode"] == "DR" for output in outputs])
    correlated = simulation.noise.coefficient > 0
    assert in_dr[correlated].mean() > 0.6
    assert in_dr[~correlated].mean() < 0.3


def test_play_gives_every_message_with_the_clock_and_loops_until_interrupted(rig, tmp_path):
    stamps_s = make_bag(tmp_path / "bag", 6.0).truth.stamps_s.tolist()
    process = rig.run([*EIAE, "play", tmp_path / "bag", "--rate", "20", "--loop", "--wait", "60"])
    clocks = rig.listen(Clock, "/clock")
    truths = rig.listen(Odometry, "ground_truth")
    rig.spin(1.0)
    assert not truths  # it waits for a subscriber to a sensor
    fixes = rig.listen(NavSatFix, "gps/fix")
    rig.wait_for(lambda: len(fixes) > 61)

    assert [stamp_s(fix) for fix in fixes[:61]] == pytest.approx([*stamps_s, stamps_s[0]], abs=1e-6)
    assert clocks[0].clock == truths[0].header.stamp
    process.popen.send_signal(signal.SIGINT)
    assert process.popen.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["play", "absent"], "absent"),
        (["play", "absent", "--rate", "nan"], "--rate"),
        (["demo", "--ngsim", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(ros, tmp_path, words, named):
    result = subprocess.run([*EIAE, *words], cwd=tmp_path, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode and named in line
    assert not list(tmp_path.iterdir())


def test_a_node_that_fails_beside_a_sound_one_is_reported_with_its_own_log(ros, tmp_path):
    make_bag(tmp_path / "bag", 6.0)
    nodes = {"broken": ["-p", "algorithm:=no_such_filter"], "sound": []}
    with pytest.raises(InputError, match=r"(?s)`eiae node` did not start.*no_such_filter"):
        list(live_run(tmp_path / "bag", 5.0, nodes))


def demo(folder, *words):
    command = [*EIAE, "demo", "-o", folder, *words]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    return printed


def test_the_demo_runs_both_filters_and_only_the_papers_switches(ros, tmp_path):
    printed = demo(tmp_path, "--rate", "100")  # faster than the nodes, so the bag must wait
    counts = [int(count) for count in re.findall(r"estimates +(\d+)", printed)]
    assert len(counts) == 2 and min(counts) > 570
    raw_m = float(re.search(r"raw RMSE +([\d.]+) m", printed)[1])
    reckoned_s = {}
    for name in ("eiae", "eiae_vehicle"):
        assert float(re.search(rf"fused RMSE +([\d.]+) m  \({name}\)", printed)[1]) < 0.5 * raw_m
        reckoned_s[name] = int(re.search(rf"(\d+) by dead reckoning  \({name}\)", printed)[1]) / 10
    # The outage lasts 12 s, and the fixes are correlated for 18 s.
    assert 10.0 < reckoned_s["eiae_vehicle"] < 12.0 + 0.3 * 18.0
    assert reckoned_s["eiae"] > 12.0 + 0.7 * 18.0
    assert "algorithm" not in read_params(tmp_path / "bag" / "params.yaml")


def test_the_demo_of_one_filter_prints_its_released_lines(ros, tmp_path):
    printed = demo(tmp_path, "--rate", "15", "--algorithm", "eiae", "--no-outage")
    assert re.fullmatch(
        r"Playing 60 s to the node at 15x: Generated drive, mixed GNSS noise, eiae\n"
        r"estimates   \d+ at [\d.]+ Hz, \d+ by dead reckoning\n"
        r"raw RMSE    [\d.]+ m\nfused RMSE  [\d.]+ m\nbag         .+\npicture     .+\n",
        printed,
    )
