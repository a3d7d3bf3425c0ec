"""Faults of the fixes, each on a generated drive beside the same drive without the fault."""

import math

import numpy as np
import pytest
from synthetic import DATUM, T0, Run, drive

from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.measurements import Fix, Wheels

NAN = math.nan
TOWN = drive(100.0, sensor_hz=10)
SHORT = TOWN.until(25.0)
RTK = {"white_m": 0.02, "correlated_m": 0.0, "claim_m": 0.02, "sensor_hz": 10}


@pytest.fixture(scope="module")
def clean():
    return Run(TOWN)


@pytest.fixture(scope="module")
def short():
    return Run(SHORT)


def every(seconds, change):
    return lambda fix: change(fix) if round(fix.stamp_s - T0, 3) % seconds == 0 else fix


def assert_unharmed(run, clean):
    figures = run.figures()
    assert figures.rmse < 1.25 * clean.figures().rmse
    assert figures.coverage >= 0.9 and figures.protected >= 0.99


def test_a_healthy_drive_raises_no_alarm(clean):
    assert clean.alarms == set()
    assert all(not health.refusals for health in clean.health.inputs.values())


@pytest.mark.parametrize("covariance", [(0, 0, 0), (NAN, 0, NAN), (-1, 0, -1), (1, 5, 1)])
def test_an_unusable_covariance_takes_the_configured_sigma(covariance):
    short = drive(20.0, claim_m=None)
    run = Run(short.changed(Fix, lambda fix: fix._replace(covariance_m2=covariance)))
    assert run.estimates == Run(short).estimates
    assert "covariance_unknown" in run.codes


@pytest.mark.parametrize("white_m", [0.3, 0.0], ids=["by jitter", "by innovations"])
def test_a_covariance_far_too_small_is_overruled(white_m, clean):
    run = Run(drive(100.0, sensor_hz=10, claim_m=0.02, white_m=white_m))
    assert "covariance_refuted" in run.alarms
    assert_unharmed(run, clean)


def test_no_fix_is_refused_and_differs_from_no_messages():
    lost = SHORT.changed(Fix, lambda fix: fix._replace(status=-1, lat_deg=NAN), 10, 20)
    refused, silent = Run(lost), Run(SHORT.without(Fix, 10, 20))
    assert refused.refusals("gnss") == {"no_fix": 50}
    assert (refused.alarms, silent.alarms) == ({"no_fix"}, {"gnss_lost"})
    assert refused.position == pytest.approx(silent.position)


def test_status_unknown_is_accepted_with_one_warning(short):
    run = Run(SHORT.changed(Fix, lambda fix: fix._replace(status=-2)))
    assert run.estimates == short.estimates
    assert run.alarms == {"status_unknown"}
    assert run.health.level == 0


def test_null_island_is_never_the_datum_and_never_fused(clean):
    run = Run(TOWN.changed(Fix, every(5, lambda fix: fix._replace(lat_deg=0.0, lon_deg=0.0))))
    assert run.refusals("gnss") == {"null_island": 21}
    assert run.localizer.frame.datum.lat_deg == pytest.approx(DATUM.lat_deg, abs=1e-3)
    assert_unharmed(run, clean)


def test_null_island_is_a_place_when_the_datum_is_there():
    still = {"speed": lambda t: 0.0, "turns": lambda t: 0.0, "white_m": 0.0, "correlated_m": 0.0}
    there = drive(5.0, datum=Datum(0.0, 0.0), **still)
    run = Run(there.changed(Fix, lambda f: f._replace(lat_deg=0.0, lon_deg=0.0)), datum=(0.0, 0.0))
    assert run.refusals("gnss") == {}
    assert run.error.max() < 0.1


@pytest.mark.parametrize("alt_m", [NAN, 448.0])
def test_altitude_does_not_move_the_horizontal_solution(alt_m, short):
    run = Run(SHORT.changed(Fix, lambda fix: fix._replace(alt_m=alt_m)))
    assert np.abs(run.position - short.position).max() < 0.02
    assert run.estimates[-1].alt_m == pytest.approx(alt_m, nan_ok=True)


@pytest.mark.parametrize("later_s", [0.0, 0.001])
def test_repeats_do_not_shrink_the_covariance(later_s, short):
    def twice(fix):
        return [fix, fix._replace(stamp_s=fix.stamp_s + later_s, received_s=fix.stamp_s + 0.001)]

    run = Run(SHORT.changed(Fix, twice))
    assert run.estimates == short.estimates
    assert run.refusals("gnss") == {"repeated": 126}


def test_a_stale_position_under_new_stamps_is_refused_while_moving():
    def held(fix):
        return [fix._replace(stamp_s=s, received_s=s) for s in fix.stamp_s + np.arange(5) / 5]

    slow = drive(30.0, fix_hz=1)
    run = Run(slow.changed(Fix, held))
    assert run.position[:301] == pytest.approx(Run(slow).position, abs=0.01)
    assert run.alarms == {"fix_held"}


@pytest.mark.parametrize("wheels", [True, False])
def test_a_wrong_first_fix_is_left_once_good_ones_agree(wheels):
    wrong = SHORT.shifted(400.0, 0.0, end=0.1)
    assert Run(wrong if wheels else wrong.without(Wheels)).figures(start=3.0).worst < 6.0


def test_a_first_fix_on_another_continent_does_not_keep_the_datum():
    run = Run(SHORT.changed(Fix, lambda fix: fix._replace(lon_deg=-100.0), end=0.1))
    assert run.localizer.frame.datum.lon_deg == pytest.approx(DATUM.lon_deg, abs=1e-3)
    assert run.figures(start=3.0).worst < 6.0


def test_a_datum_far_from_the_fixes_is_named():
    run = Run(drive(3.0), datum=(DATUM.lon_deg, DATUM.lat_deg))
    assert not run.estimates
    assert run.health.findings[0].code == "far_from_datum"


def test_a_spike_is_refused(clean):
    run = Run(TOWN.shifted(80.0, 0.0, 40.0, 40.1).shifted(0.0, 25.0, 60.0, 60.1))
    assert run.refusals("gnss") == {"outlier": 2}
    assert np.abs(run.position - clean.position).max() < 0.3


def test_a_lasting_step_is_followed_in_the_end_and_doubted_meanwhile():
    run = Run(TOWN.shifted(50.0, 0.0, 50.0))
    assert run.at(60.0).mode_reason == "fix_jump"
    assert run.figures(50.0, 70.0).worst < 6.0
    assert abs(run.offset[-1] - 50.0) < 6.0
    assert run.figures(50.0).coverage > 0.95


def test_drift_in_an_outage_does_not_lock_the_fixes_out():
    slipping = TOWN.changed(Wheels, lambda w: w._replace(speed_mps=1.4 * w.speed_mps), 40, 60)
    run = Run(slipping.without(Fix, 40, 60))
    assert run.figures(59.0, 60.0).worst > 50.0
    assert run.figures(85.0).worst < 6.0


def test_twenty_seconds_of_wrong_fixes_after_an_outage_are_only_more_outage():
    run = Run(TOWN.without(Fix, 50, 60).shifted(0.0, 80.0, 60.0, 80.0))
    assert "fix_jump" in run.alarms and run.figures().protected == 1.0
    assert run.figures().rmse < 1.1 * Run(TOWN.without(Fix, 50, 80)).figures().rmse


def test_re_anchoring_is_undone_at_once():
    run = Run(TOWN.shifted(0.0, 80.0, 50.0, 80.0))
    assert run.figures(78.0, 80.0).rmse > 70.0
    assert run.figures(81.0).worst < 6.0


@pytest.mark.parametrize(
    "datum",
    [Datum(48.0, 11.9995), Datum(-0.0005, 30.0), Datum(-16.8, -179.9995)],
    ids=["UTM zone edge", "equator", "antimeridian"],
)
def test_no_jump_at_a_line_on_the_map(datum):
    figures = Run(drive(30.0, datum=datum, turns=lambda t: 0.02, **RTK)).figures(3.0)
    assert figures.worst < 0.1 and figures.yaw < 0.02


def test_position_and_heading_stay_right_200_km_from_the_datum():
    here = drive(20.0, compass_error=lambda t: 0.0, **RTK)
    run = Run(here, datum=(47.4, 5.85, 400.0), use_imu_heading=True)
    assert run.figures(3.0).worst < 0.1
    # The map's north is that of the datum: the yaw must be along the track as drawn in the map.
    a, b, c = run.at(9.9), run.at(10.0), run.at(10.1)
    assert b.east_m > 199e3
    track_rad = math.atan2(c.north_m - a.north_m, c.east_m - a.east_m)
    assert abs(math.remainder(b.yaw_rad - track_rad, math.tau)) < 0.02
