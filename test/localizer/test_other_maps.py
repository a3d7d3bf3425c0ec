"""A map that is turned, or that lies on the UTM grid."""

import cmath
import json
import math

import numpy as np
import pytest
from synthetic import DATUM, Run, drive

from eiae_localization import Datum, Fix, InputError, Localizer, MapFrame, Settings, replay
from eiae_localization.localizer.frames.utm import Zone

RTK = {"white_m": 0.01, "correlated_m": 0.0, "claim_m": 0.02}
# Each is near the edge of its zone, the equator or the antimeridian, which 10 km cross.
PLACES = [
    ((47.4, 11.95), 32632),
    ((-33.9, 150.05), 32756),
    ((0.02, -78.03), 32617),
    ((-16.8, 179.95), 32760),
    ((60.4, 5.3), 32632),
    ((78.2, 15.6), 32633),
]


@pytest.mark.parametrize(("datum", "epsg"), PLACES)
def test_utm_agrees_with_pyproj_and_keeps_the_zone_of_the_datum(datum, epsg):
    pyproj = pytest.importorskip("pyproj")
    grid, earth = pyproj.Proj(f"EPSG:{epsg}"), pyproj.Geod(ellps="WGS84")
    frame = MapFrame(Datum(*datum, 900.0), 0.7, "utm")
    assert frame.utm_zone == Zone(epsg % 100, southern=epsg > 32700)
    origin = complex(*grid(datum[1], datum[0]))
    assert frame.origin_m == pytest.approx(origin, abs=1e-4)
    for azimuth_deg in range(0, 360, 30):
        lon, lat, _ = earth.fwd(datum[1], datum[0], azimuth_deg, 1e4)
        expected = (complex(*grid(lon, lat)) - origin) * cmath.rect(1.0, -0.7)
        assert complex(*frame.to_map(lat, lon)) == pytest.approx(expected, abs=1e-4)
        assert frame.to_geodetic(expected.real, expected.imag) == pytest.approx(
            (lat, lon), abs=1e-9
        )
        convergence_rad = math.radians(grid.get_factors(lon, lat).meridian_convergence)
        assert frame.convergence_rad(lon, lat) == pytest.approx(convergence_rad - 0.7, abs=1e-7)


@pytest.mark.parametrize("projection", ["tangent", "utm"])
def test_headings_and_the_velocity_follow_the_map(projection):
    datum = Datum(60.0, 11.9, 0.0)  # Grid north is 2.5 degrees off here.
    source = drive(25.0, datum=datum, **RTK).with_heading().with_velocity()
    run = Run(source, use_imu_heading=True, map_yaw=2.0, map_projection=projection)
    frame = run.localizer.frame
    turned = np.interp(run.t, source.t, source.yaw) + frame.convergence_rad(datum.lon_deg)
    yaw_error = np.abs(np.angle(np.exp(1j * (run.column("yaw_rad") - turned))))
    assert yaw_error[run.column("heading_known")].max() < 0.02 and run.at(0.5).heading_known
    assert run.figures(2.0).rmse < 0.03 and not run.alarms
    assert "unconfirmed" in run.refusals("velocity") and run.at(25.0).velocity_nis > 0.0
    last = run.estimates[-1]
    assert frame.to_map(last.lat_deg, last.lon_deg) == pytest.approx(last.position_m()[:2])


def test_a_fix_s_ellipse_is_turned_into_the_map_and_back():
    def last_estimate(map_yaw):
        fixes = [Fix(t, t, *DATUM, covariance_m2=(9.0, 0.0, 1.0)) for t in (1.0, 1.1, 1.2)]
        return list(replay(Localizer(Settings(map_yaw=map_yaw)), fixes))[-1]

    plain, turned = last_estimate(0.0), last_estimate(0.6)
    rotation = np.array([[math.cos(0.6), math.sin(0.6)], [-math.sin(0.6), math.cos(0.6)]])
    plain_m2, turned_m2 = (np.reshape(e.pose_covariance(), (6, 6))[:2, :2] for e in (plain, turned))
    assert plain_m2[0, 0] > 1.5 * plain_m2[1, 1]
    assert turned_m2 == pytest.approx(rotation @ plain_m2 @ rotation.T)
    assert turned.position_covariance() == pytest.approx(plain.position_covariance(), abs=1e-9)


def test_a_new_datum_with_a_yaw_leaves_the_vehicle_where_it_is_and_is_saved():
    source = drive(12.0, **RTK)
    localizer = Localizer(Settings(use_imu_heading=True))
    half = len(source.items) // 2
    before = list(replay(localizer, source.items[:half]))[-1]
    localizer.set_datum(Datum(47.401, 8.5, 400.0), map_yaw_rad=1.0)
    after = list(replay(localizer, source.items[half:]))
    assert math.remainder(after[0].solution.yaw_rad - before.solution.yaw_rad, math.tau) == (
        pytest.approx(-1.0, abs=0.05)
    )
    last = after[-1]
    assert complex(*source.frame.to_map(last.lat_deg, last.lon_deg)) == pytest.approx(
        source.position[-1], abs=0.1
    )
    assert last.solution.heading_offset_rad == pytest.approx(0.0, abs=0.03)

    state = json.loads(json.dumps(localizer.save_state()))
    again = Localizer(Settings(use_imu_heading=True))
    assert again.restore_state(state) and again.frame.yaw_rad == 1.0
    assert not Localizer(Settings(map_projection="utm")).restore_state(state)
    with pytest.raises(InputError, match="map_yaw"):
        localizer.set_datum(DATUM, math.nan)
