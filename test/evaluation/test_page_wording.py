"""The sentences and figures of the pages, in the cases that no page of the tests shows."""

import math

import numpy as np
import pytest
from recording_files import eiae, save_drive
from synthetic import drive

from eiae_localization.evaluation.bench.benchmark import ROWS
from eiae_localization.evaluation.bench.ranking import MEANINGS, ranking
from eiae_localization.evaluation.report.wording import MapAxes, share
from eiae_localization.evaluation.spans import spans_by_label_s
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.localizer.settings import Settings


def page_of(capsys, recording, out):
    assert eiae(capsys, "report", recording, "-o", out / "run.html").status == 0
    return (out / "run.html").read_text()


def test_every_row_of_the_benchmark_is_explained():
    assert tuple(MEANINGS) == ROWS


def test_eiae_is_ranked_among_the_papers_filters_alone():
    overall_m = {"oracle": 0.5, "skf": 4.0, "riae": 1.5, "eiae": 2.0, "eiae_vehicle": 1.0}
    by_noise_m = {
        "type1": {"skf": 1.0, "riae": 1.5, "eiae": 2.0},
        "type2": {"skf": 7.0, "riae": 2.001, "eiae": 2.002},
    }
    assert ranking(overall_m, by_noise_m) == (
        "By mean RMSE over all noises, EIAE_KF ranks second of the 3 filters from the paper "
        "(third under type1, joint first under type2), with 2.00 m against 1.50 m for riae, the "
        "best of the others; eiae_vehicle, which is not in the paper, has 1.00 m."
    )
    assert "no other filter" in ranking({"raw": 14.0, "eiae": 2.0}, {})
    assert "not among" in ranking({"skf": 4.0}, {})


@pytest.mark.parametrize(
    ("part", "words"),
    [(0.0, "0%"), (1e-5, "under 0.1%"), (0.004, "0.4%"), (0.99999, "99.9%"), (1.0, "100%")],
)
def test_a_share_is_never_rounded_to_none_or_all(part, words):
    assert share(part) == words


@pytest.mark.parametrize(
    ("settings", "on_earth", "x", "meaning"),
    [
        ({"map_projection": "utm"}, True, "grid east", "UTM"),
        ({"map_projection": "utm", "map_yaw": -math.pi / 2}, True, "map x", "-90° counter"),
        ({}, False, "map x", "poses"),
    ],
)
def test_the_maps_axes_are_named_for_what_they_are(settings, on_earth, x, meaning):
    axes = MapAxes.of(Settings(**settings), on_earth)
    assert axes.x == x and meaning in axes.meaning


def test_a_mode_holds_until_the_next_but_not_across_a_gap():
    spans_s = spans_by_label_s(["AKF", "AKF", "DR", "DR", "DR"], np.array([0, 1, 2, 100, 101.0]))
    assert spans_s == {"AKF": [(0, 2)], "DR": [(2, 2), (100, 101)]}


def test_a_log_with_no_date_starts_at_its_time_of_day(capsys, tmp_path):
    rows = [f"22:13:{20 + k},{47 + k * 1e-5},8.0" for k in range(30)]
    (log := tmp_path / "log.csv").write_text("\n".join(["time,lat,lon", *rows]))
    assert "22:13:20, with no date" in page_of(capsys, log, tmp_path)


def test_a_recording_starts_with_its_first_message_though_its_fixes_come_after_a_pause(
    capsys, tmp_path
):
    late = drive(20.0, sensor_hz=10).without(Fix, 0.0, 10.0)
    late = late.changed(object, lambda item: item._replace(stamp_s=item.stamp_s + 3600.0), 10.0)
    page = " ".join(page_of(capsys, save_drive(tmp_path / "drive", late), tmp_path).split())
    assert "t = 1000.000 s" in page and "paused for 1 h" in page


def test_a_run_whose_error_is_beyond_its_bound_is_not_called_healthy(capsys, tmp_path):
    offset = drive(55.0, sensor_hz=10).without(Imu).shifted(200.0, 0.0)
    page = page_of(capsys, save_drive(tmp_path / "drive", offset, truth=True), tmp_path)
    assert "No setting needs changing, but take care." in page and "Healthy" not in page
    assert "beyond its bound for 100%" in page and "broken in 1 of 1" in page


def test_the_verdict_gives_the_settings_that_the_doctor_gives(capsys, tmp_path):
    in_kmh = drive(40.0, sensor_hz=10).changed(
        Wheels, lambda wheels: wheels._replace(speed_mps=3.6 * wheels.speed_mps)
    )
    folder = save_drive(tmp_path / "drive", in_kmh)
    advised = eiae(capsys, "doctor", folder).out.partition("writes them:\n\n")[2]
    page = page_of(capsys, folder, tmp_path)
    assert "speed_scale: 0.27" in advised and f"<pre>{advised}</pre>" in page
    assert "Healthy" not in page
