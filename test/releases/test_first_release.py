"""What users made with the first release, commit 8be4b05. That code wrote v1/, so never edit it.

The bag is five seconds of a generated drive, and fused.csv is what `eiae fuse` made of it.
"""

import importlib
import runpy
from pathlib import Path

import pytest
from recording_files import eiae, read_table

from eiae_localization.moved import MOVED
from eiae_localization.recordings.params import read_params

V1 = Path(__file__).with_name("v1")


def test_its_bag_with_its_parameters_gives_the_same_columns_and_track(capsys, tmp_path):
    assert eiae(capsys, "fuse", V1 / "bag", "-o", tmp_path / "fused.csv").status == 0
    old, new = read_table(V1 / "fused.csv"), read_table(tmp_path / "fused.csv")
    assert list(new[0])[: len(old[0])] == list(old[0])
    for then, now in zip(old, new, strict=True):
        assert now["mode"] == then.pop("mode")
        for name, value in then.items():
            assert float(now[name]) == pytest.approx(float(value), rel=1e-12, abs=2e-3), name


def test_its_parameter_file_is_read_whole_and_runs_the_default_filter(capsys, tmp_path):
    assert read_params(V1 / "car.yaml") == {"tf_mode": "map_to_base", "alert_limit": 5.0}
    done = eiae(capsys, "fuse", V1 / "bag", "--params", V1 / "car.yaml", "-o", tmp_path / "a.csv")
    assert "fused by eiae_vehicle" in done.out


def test_its_python_example_prints_what_its_manual_says(capsys):
    runpy.run_path(str(V1 / "example.py"))
    assert capsys.readouterr().out == "DR 299 m north\n['gnss_lost']\n"


def test_its_modules_import_by_their_old_names():
    for old, new in MOVED.items():
        with pytest.deprecated_call():
            module = importlib.import_module(f"eiae_localization.{old}")
        assert module is importlib.import_module(f"eiae_localization.{new}")
    assert importlib.import_module("eiae_localization.recordings.storage.mcap")
