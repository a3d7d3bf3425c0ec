"""Geodesy, rotations and settings against independent answers."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from eiae_localization.errors import InputError
from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.settings import Settings


@pytest.mark.parametrize("datum", [(47.4, 8.5, 400.0), (-16.8, 179.9, 0.0), (78.2, 15.6, 2000.0)])
def test_the_map_frame_is_east_north_at_the_datum(datum):
    pymap3d = pytest.importorskip("pymap3d")
    frame = MapFrame(Datum(*datum))
    for north_deg, east_deg in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 2)):
        lat, lon = datum[0] + north_deg, math.remainder(datum[1] + east_deg, 360.0)
        expected = pymap3d.geodetic2enu(lat, lon, datum[2], *datum)[:2]
        assert frame.to_map(lat, lon) == pytest.approx(expected, abs=1e-6)
        assert frame.to_geodetic(*expected) == pytest.approx((lat, lon), abs=1e-8)
        step = np.subtract(frame.to_map(lat, lon + 1e-5), frame.to_map(lat, lon - 1e-5))
        assert frame.convergence_rad(lon) == pytest.approx(math.atan2(step[1], step[0]), abs=1e-6)


def test_rotations_agree_with_scipy():
    for rpy in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        ours, theirs = rotations.from_rpy(*rpy), Rotation.from_euler("xyz", rpy)
        assert np.array(rotations.matrix(ours)) == pytest.approx(theirs.as_matrix())
        assert rotations.yaw_of(ours) == pytest.approx(rpy[2])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"use_imu_headng": True}, "did you mean 'use_imu_heading'"),
        ({"window": 2}, "'window' must be from 5"),
        ({"gnss_sigma": "3"}, "'gnss_sigma' must be a number"),
        ({"datum": [120.0, 8.0]}, "'datum' must be a latitude"),
        ({"algorithm": "ekf"}, "'algorithm' must be one of"),
    ],
)
def test_a_bad_setting_is_named(values, words):
    with pytest.raises(InputError, match=words):
        Settings.from_mapping(values)
