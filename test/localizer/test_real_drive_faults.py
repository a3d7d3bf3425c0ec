"""Named faults on a real drive: the RMSE stays near its clean value, and the claim honest."""

import math

import pytest
from drives import Scored

from eiae_localization.localizer.measurements import Fix, Imu, Wheels

DEG_PER_M = 1.0 / 111e3


def north(metres):
    return lambda fix: fix._replace(lat_deg=fix.lat_deg + metres * DEG_PER_M)


def always(item):
    return True


def now_and_then(item):
    return round(item.stamp_s) % 20 == 10


def between(start_s, end_s):
    return lambda item: start_s <= item.stamp_s < end_s


FAULTS = {
    "no fix": (Fix, now_and_then, lambda fix: fix._replace(status=-1, lat_deg=math.nan)),
    "null island": (Fix, now_and_then, lambda fix: fix._replace(lat_deg=0.0, lon_deg=0.0)),
    "stale RTK": (Fix, always, lambda fix: fix._replace(covariance_m2=(4e-4, 0.0, 4e-4))),
    "wrong first fix": (Fix, between(0.0, 0.5), north(400.0)),
    "spikes": (Fix, now_and_then, north(60.0)),
    "20 s step": (Fix, between(150.0, 170.0), north(50.0)),
    "late": (Fix, always, lambda fix: fix._replace(received_s=fix.stamp_s + 0.9)),
    "wild stamps": (Fix, now_and_then, lambda fix: fix._replace(stamp_s=2e9)),
    "NaN speeds": (Wheels, now_and_then, lambda wheels: wheels._replace(speed_mps=math.nan)),
    "IMU lost": (Imu, between(200.0, 260.0), lambda imu: None),
}


@pytest.fixture(scope="module")
def campus(shared_data):
    drive = Scored(shared_data / "drives" / "nclt_20130110_1hz")
    drive.items = [item for item in drive.items if item.stamp_s < 320.0]
    return drive, drive.figures()["rmse"]


@pytest.mark.parametrize(("kind", "when", "change"), FAULTS.values(), ids=FAULTS)
def test_fault(campus, kind, when, change):
    drive, clean_rmse = campus
    items = [change(m) if isinstance(m, kind) and when(m) else m for m in drive.items]
    assert items != drive.items
    figures = drive.figures(sorted(filter(None, items), key=lambda item: item.received_s))
    assert figures["rmse"] < 1.25 * clean_rmse
    assert figures["coverage95"] >= 0.9 and figures["protected"] >= 0.98
