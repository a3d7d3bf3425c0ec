"""What users made with the second release, commit 1fbdb89. That code ran v2/, so never edit it.

drive/ is ten seconds of a generated left turn at 3 m/s. Both receivers have 0.1 m of noise, and the
first stops halfway. fused.csv and smoothed.csv are what `eiae fuse --params robot.yaml` made of it,
without and with `--smooth`, and example.txt is what example.py printed.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from recording_files import eiae, read_table

from eiae_localization import Datum, MapFrame
from eiae_localization.recordings.params import read_params

V2 = Path(__file__).with_name("v2")
FRAME = MapFrame(Datum(47.0, 8.0))
# The default filter is free to change, so its track need only agree to one fix's noise. Without
# the second receiver or its lever arm, the modes differ or the track is a metre off.
TOLERANCES = {
    **dict.fromkeys(("east", "north", "alt"), 0.1),
    **dict.fromkeys(("lat", "lon"), 1e-6),
    **dict.fromkeys(("speed", "lateral_speed"), 0.2),  # four sigmas of one sample of the wheels
    "yaw": 0.05,
    **dict.fromkeys(("roll", "pitch"), 0.01),
}
SETTLED = slice(20, None)  # Two seconds in, driving has shown the heading.


def column(rows, name):
    return np.array([float(row[name]) for row in rows[SETTLED]])


def position_m(rows):
    places = zip(column(rows, "lat"), column(rows, "lon"), strict=True)
    return np.array([complex(*FRAME.to_map(*place)) for place in places])


@pytest.mark.parametrize(("stored", "words"), [("fused.csv", []), ("smoothed.csv", ["--smooth"])])
def test_its_drive_with_its_parameters_gives_the_same_columns_and_track(
    capsys, tmp_path, stored, words
):
    path = tmp_path / stored
    done = eiae(capsys, "fuse", V2 / "drive", "--params", V2 / "robot.yaml", *words, "-o", path)
    assert done.status == 0
    old, new = read_table(V2 / stored), read_table(path)
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert [(row["t"], row["mode"]) for row in new] == [(row["t"], row["mode"]) for row in old]
    for name, tolerance in TOLERANCES.items():
        assert column(new, name) == pytest.approx(column(old, name), abs=tolerance), name
    assert float(new[0]["lateral_speed"]) == pytest.approx(0.0, abs=TOLERANCES["lateral_speed"])
    for name in ("error_estimate", "protection_level"):
        assert (column(new, name) < 2.0 * column(old, name)).all(), name
    # They may be narrower than they were, as long as the bound still holds.
    truth = read_table(V2 / "drive" / "truth.csv")[: len(new)]
    error_m = np.abs(position_m(new) - position_m(truth))
    assert (error_m < column(new, "protection_level")).all()


def test_its_parameter_file_is_read_whole():
    assert read_params(V2 / "robot.yaml") == {
        "datum": [47.0, 8.0, 400.0],
        "antenna_offset": [0.5, 0.0, 1.0],
        "second_antenna_offset": [-1.0, 0.0, 1.0],
        "speed_sigma": 0.05,
        "tf_mode": "map_to_base",
        "alert_limit": 5.0,
    }


def test_its_program_with_a_second_receiver_smoothing_and_an_observer_prints_the_same(capsys):
    runpy.run_path(str(V2 / "example.py"))
    assert capsys.readouterr().out == (V2 / "example.txt").read_text()
