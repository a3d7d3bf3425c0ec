"""Fixes that are too poor to use, the settings that may change during a run, and being ready."""

import numpy as np
import pytest
from synthetic import T0, Run, drive

from eiae_localization import Fix, InputError, Localizer, Settings, Verdict, replay

RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014, "sensor_hz": 10}
MOWER = drive(30.0, speed=lambda t: 0.5, **RTK).changed(Fix, lambda fix: fix._replace(status=2))


def floating(start, end):
    def to_float(fix):
        return fix._replace(covariance_m2=(0.04, 0.0, 0.04), status=0)

    return MOWER.shifted(0.6, 0.0, start, end).changed(Fix, to_float, start, end)


@pytest.mark.parametrize("policy", [{"max_fix_sigma": 0.05}, {"min_fix_status": 2}])
def test_a_mower_dead_reckons_through_float_as_through_an_outage(policy):
    run = Run(floating(15.0, 25.0), **policy)
    assert run.position == pytest.approx(Run(MOWER.without(Fix, 15.0, 25.0)).position)
    assert run.refusals("gnss") == {"poor_fix": 50} and run.alarms == {"poor_fix"}
    qualities = np.array([estimate.fix_quality for estimate in run.estimates])
    assert set(qualities[(run.t > 15.2) & (run.t < 24.9)]) == {"float"}
    assert set(qualities[(run.t < 14.9) | (run.t > 25.2)]) == {"fixed"}


def test_a_poor_first_fix_never_becomes_the_datum():
    first = next(item for item in MOWER.items if isinstance(item, Fix) and item.stamp_s >= T0 + 5)
    run = Run(floating(0.0, 5.0), max_fix_sigma=0.05)
    assert run.localizer.frame.datum[:2] == (first.lat_deg, first.lon_deg) and run.t[0] >= 5.0


@pytest.mark.parametrize(
    ("quality", "status", "sigma_m", "covariance_type"),
    [
        ("fixed", 2, 0.014, 2),
        ("fixed", 0, 0.02, 2),  # mavros
        ("fixed", 2, 0.016, 1),  # nmea_navsat_driver, as are the others of type 1
        ("float", 0, 0.2, 2),  # ublox_gps
        ("float", 2, 0.4, 3),
        ("float", 2, 3.2, 1),
        ("dgps", 2, 0.8, 3),  # Septentrio
        ("dgps", 1, 0.08, 1),
        ("dgps", 2, 0.09, 1),
        ("dgps", 1, 0.0, 0),
        ("single", 0, 2.0, 2),
        ("single", 0, 3.2, 1),
        ("unknown", 0, 0.0, 0),  # Gazebo
        ("unknown", 2, 0.0, 0),
    ],
)
def test_the_quality_is_read_as_each_driver_sends_it(quality, status, sigma_m, covariance_type):
    localizer, covariance = Localizer(), (sigma_m**2, 0.0, sigma_m**2)
    localizer.add(
        Fix(T0, T0, 47.0, 8.0, 400.0, covariance, status, covariance_type=covariance_type)
    )
    assert localizer.poll(T0)[-1].status()["fix_quality"] == quality
    assert localizer.poll(T0 + 5.0) + localizer.poll(T0 + 6.0)
    assert localizer.poll(T0 + 7.0)[-1].fix_quality == "unknown"


def test_changed_settings_hold_from_the_next_fix_on():
    source = drive(30.0, speed=lambda t: 1.0, **{**RTK, "claim_m": None})
    localizer = Localizer(Settings(alert_limit=0.5))
    before = list(replay(localizer, [one for one in source.items if one.stamp_s < T0 + 20.0]))
    assert before[-1].solution.heading_known and not before[-1].ready

    localizer.change_settings(gnss_sigma=0.02)
    after = list(replay(localizer, [one for one in source.items if one.stamp_s >= T0 + 20.0]))
    assert after[-1].ready and after[-1].solution.protection_level_m < 0.4

    localizer.change_settings(alert_limit=0.01, max_fix_sigma=0.01)
    assert localizer.add(Fix(T0 + 30.2, T0 + 30.2, 47.4, 8.5)) is Verdict.POOR_FIX
    assert not localizer.poll(T0 + 30.5)[-1].ready


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"alert_limit": 1.0, "gnss_sigma": -1.0}, "gnss_sigma' must be from"),
        ({"min_fix_status": 1.5}, "must be a whole number"),
        ({"speed_scale": 2.0}, "cannot change during a run"),
    ],
)
def test_a_bad_change_is_refused_whole_with_its_reason(values, cause):
    localizer = Localizer()
    with pytest.raises(InputError, match=cause):
        localizer.change_settings(**values)
    assert localizer.settings == Settings()
