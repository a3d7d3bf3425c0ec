"""The logs in ../shared/data/logs, through `eiae fuse`."""

import numpy as np
import pytest
from log_files import items_of
from recording_files import eiae, read_table

ALPS, BERLIN = (47.0, 8.0), (52.5046, 13.3737)
# Each file's first place, and the sigma in metres that it states there.
LOGS = {
    "alt_msl.csv": (ALPS, None),
    "cold_start.nmea": (ALPS, 0.015),
    "gns.nmea": (ALPS, None),
    "gnss_logger.txt": (ALPS, 3.8 / 1.51),
    "hemispheres.csv": ((47.0, -122.0), None),
    "radians.csv": (ALPS, None),
    "ros2_topic_echo.csv": (ALPS, 1.5),
    "sensor_logger": (BERLIN, 0.821 / 1.51),
    "slow_gst.nmea": (ALPS, 0.015),
    "solution.pos": (BERLIN, 0.547),
    "speed_minus_one.csv": (ALPS, 3.5 / 1.51),
    "ths.nmea": (ALPS, None),
    "ubx_and_nmea.ubx": (BERLIN, 0.547),
    "ubx_only.log": (BERLIN, 0.547),
    "vtg_before_gga.nmea": (ALPS, None),
    "world_vx_vy.csv": (ALPS, None),
}


@pytest.mark.parametrize("name", LOGS)
def test_is_a_minute_s_drive_forwards_with_no_warning(capsys, shared_data, tmp_path, name):
    done = eiae(capsys, "fuse", shared_data / "logs" / name, "-o", tmp_path / "o.csv")
    assert (done.status, "warning" in done.out) == (0, False)
    names = ("t", "lat", "lon", "speed")
    rows = [[float(row[name]) for name in names] for row in read_table(tmp_path / "o.csv")]
    t, lat, lon, speed = np.transpose(rows)
    assert (lat[0], lon[0]) == pytest.approx(LOGS[name][0], abs=1e-4)
    assert t[-1] - t[0] == pytest.approx(60.0, abs=1.5)
    assert np.median(speed) > 1.0
    covariance, sigma = items_of(shared_data / "logs" / name)[0].covariance_m2, LOGS[name][1]
    assert (covariance and covariance[0] ** 0.5) == pytest.approx(sigma, rel=0.01)
