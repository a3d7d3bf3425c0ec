"""Logs under other names, units, clocks and formats give the values of the plain file."""

import math
from functools import reduce
from operator import xor

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from recording_files import read, save_bag

from eiae_localization import Fix, GnssHeading, GnssVelocity, Imu, InputError, Wheels
from eiae_localization.recordings.opening import open_recording

T0 = 1_700_000_000.0  # 2023-11-14 22:13:20 UTC
STEPS = range(50)


def table(path, header, row):
    path.write_text("\n".join([header, *(row(k) for k in STEPS)]) + "\n")
    return path


def of(kind, items):
    return [item for item in items if isinstance(item, kind)]


def clock(k, mark=":"):
    minutes, seconds = divmod(20 + k, 60)
    return f"22{mark}{13 + minutes}{mark}{seconds:02}.50"


@pytest.mark.parametrize(
    ("name", "cell", "first_s"),
    [
        ("time", lambda k: f"2023-11-14T{clock(k)}Z", T0),
        ("Date Time", lambda k: f"2023-11-14 {clock(k)}", T0),
        ("time", lambda k: f"2023-11-14T{clock(k)}+01:30", T0 - 5400),
        ("utc", clock, 80000.0),
        ("utc", lambda k: clock(k, ""), 80000.0),
        ("timestamp", lambda k: f"{(T0 + k + 0.5) * 1e3:.0f}", T0),
        ("timestamp", lambda k: f"{(T0 + k + 0.5) * 1e6:.0f}", T0),
        ("stamp", lambda k: f"{(T0 + k + 0.5) * 1e9:.0f}", T0),
        ("time_us", lambda k: f"{(k + 0.5) * 1e6:.0f}", 0.0),
        ("sec,nanosec", lambda k: f"{T0 + k:.0f},500000000", T0),
        ("%time,field.header.stamp", lambda k: f"{k},{(T0 + k + 0.5) * 1e9:.0f}", T0),
        ("__time,/fix/header/stamp", lambda k: f"{T0 + k + 0.5},0", T0),
    ],
)
def test_times(tmp_path, name, cell, first_s):
    path = table(tmp_path / "log.csv", f"{name},Latitude,lng", lambda k: f"{cell(k)},48,11")
    stamps_s = [item.stamp_s for item in read(path)[1]]
    assert stamps_s == pytest.approx([first_s + k + 0.5 for k in STEPS], abs=1e-5, rel=0)


def test_a_time_of_day_counts_on_past_midnight(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,lat,lon\n23:59:59,48,11\n00:00:01,48,11\n")
    assert [item.stamp_s for item in read(path)[1]] == [86399.0, 86401.0]


def test_other_names_and_units_are_converted_and_what_is_unused_is_named(tmp_path):
    header = "t,lat [degE7],lon [rad],height (ft),heading (deg),status"
    table(tmp_path / "gps_fix.csv", header, lambda k: f"{k},480000000,0.2,100,90,RTK")
    table(tmp_path / "gyro.csv", "time,gyro_z_dps,acc_x [g]", lambda k: f"{1000 * k},90,0.5")
    table(tmp_path / "odometry.csv", "t,wheel_speed (km/h)", lambda k: f"{k},36")
    table(tmp_path / "battery.csv", "t,volts", lambda k: f"{k},12")
    table(tmp_path / "pose.csv", "t,x,y", lambda k: f"{k},1,2")
    recording, items = read(tmp_path)
    imu, wheels, fix = items[-3:]
    assert (imu.stamp_s, imu.gyro_radps[2], imu.accel_mps2[0]) == pytest.approx(
        (49, math.pi / 2, 4.903325)
    )
    assert (wheels.speed_mps, *fix[2:5]) == pytest.approx((10.0, 48.0, math.degrees(0.2), 30.48))
    notes = "\n".join(recording.notes)
    assert "not used: battery.csv" in notes and "not used: heading (deg), status" in notes
    assert "pose.csv: has no column 'east'" in notes


def test_a_plotjuggler_export_of_several_topics(tmp_path):
    fields = "/fix/latitude,/fix/longitude,/imu/angular_velocity/z,/odom/twist/twist/linear/x"
    cells = ("48,11,,,", ",,0.1,,", ",,,3,9")
    path = table(
        tmp_path / "a.csv", f"__time,{fields},/cmd_vel/linear/x", lambda k: f"{k},{cells[k % 3]}"
    )
    assert [(type(item), item[0]) for item in read(path)[1][:3]] == [
        (Fix, 0),
        (Imu, 1),
        (Wheels, 2),
    ]
    assert {wheels.speed_mps for wheels in of(Wheels, read(path)[1])} == {3.0}


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("t,/a/latitude,/b/latitude,lon", "48,48,11", "more than one .*/a/latitude, /b/latitude"),
        ("t,lat,lon", "4807.038,1131.000", "ddmm"),
        ("t,lat,lon", "139.7,35.6", "swapped"),
        ("t,lat,y", "48,11", "no column 'lon', only t, lat, y"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_cause(tmp_path, header, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(table(tmp_path / "a.csv", header, lambda k: f"{k},{cells}"))


def test_whole_second_stamps_are_spread_and_named(tmp_path):
    path = table(tmp_path / "a.csv", "t,lat,lon", lambda k: f"{(k + 3) // 5},{48 + k * 1e-5},11")
    recording, items = read(path)
    assert [item.stamp_s for item in items] == pytest.approx([(k + 3) / 5 for k in STEPS])
    assert [finding.code for finding in recording.findings] == ["coarse_stamps"]


def test_truth_on_another_clock_is_shifted_and_named(tmp_path):
    table(tmp_path / "gnss.csv", "t,lat,lon", lambda k: f"{k},48,11")
    table(tmp_path / "truth.csv", "t,lat,lon", lambda k: f"{T0 + k},48,11")
    with open_recording(tmp_path) as recording:
        assert [truth.stamp_s for truth in recording.truth()] == list(STEPS)
    assert [finding[::2][:2] for finding in recording.findings] == [("clock_offset", "truth")]


def nmea(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


NMEA = nmea(
    "GNGGA,235959.50,4807.038,S,01131.000,W,4,12,0.9,545.4,M,46.9,M,,",
    "GNGST,235959.50,0.1,0.1,0.1,0.0,0.3,0.4,0.5",
    "GNRMC,235959.50,A,4807.038,S,01131.000,W,10.0,90.0,141123,,,R",
    "HEHDT,30.0,T",
    "GPGSV,1,1,00",
    "GNGGA,000000.50,,,,,0,00,,,M,,M,,",
    "GNGGA,000001.50,4807.038,S,01131.000,W,1,12,0.9,545.4,M,46.9,M,,",
    "GNVTG,180.0,T,,M,2.0,N,3.7,K,A",
)
GPX = """<?xml version="1.0" encoding="UTF-8"?><gpx version="1.1"><trk><trkseg>
<trkpt lat="48.1" lon="-11.5"><ele>7</ele><time>2023-11-14T23:13:20.5+01:00</time></trkpt>
<trkpt lat="48.2" lon="-11.5"/></trkseg></trk></gpx>"""


def test_nmea_from_any_talker(tmp_path):
    (tmp_path / "receiver.nmea").write_text(NMEA + NMEA.splitlines()[0].replace("48", "47"))
    recording, items = read(tmp_path)
    first, none, last = of(Fix, items)
    assert first[2:5] == pytest.approx((-48.1173, -11.516667, 592.3)) and first.status == 2
    assert (first.stamp_s, last.stamp_s, none.status) == (T0 + 6399.5, T0 + 6401.5, -1)
    assert first.covariance_m2 == pytest.approx((0.125, 0.0, 0.125))
    velocities = [part for item in of(GnssVelocity, items) for part in item[2:4]]
    assert velocities == pytest.approx([5.14444, 0.0, 0.0, -1.02889], abs=1e-5)
    assert [item.heading_rad for item in of(GnssHeading, items)] == pytest.approx([math.pi / 3])
    assert "checksum" in recording.notes[-1]


def test_gpx(tmp_path):
    (path := tmp_path / "walk.gpx").write_text(GPX)
    recording, items = read(path)
    assert items == [Fix(T0 + 0.5, T0 + 0.5, 48.1, -11.5, 7.0)] and "no time" in recording.notes[-1]


SAMPLES = {
    "a.nmea": NMEA,
    "a.gpx": GPX,
    "a.csv": "time;lat;lon;gyro_z [deg/s]\n"
    + "".join(f"2023-11-14T{clock(k)};48,1;11;1\n" for k in range(5)),
    "b.csv": "t,lat,lon,speed\n" + "".join(f"{k // 2},48.{k},11,3\n" for k in range(30)),
}
edits = st.lists(
    st.tuples(
        st.floats(0.0, 1.0),
        st.integers(0, 6),
        st.binary(max_size=3) | st.text("0.,-e9\n", max_size=4).map(str.encode),
    ),
    max_size=6,
)


@pytest.mark.parametrize("name", [*SAMPLES, "a.mcap", "a.bag"])
@settings(
    max_examples=60,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(edits=edits)
def test_a_spoilt_file_is_read_or_refused(tmp_path, name, edits):
    path = tmp_path / name
    if name in SAMPLES:
        data = SAMPLES[name].encode()
    else:
        path.unlink(missing_ok=True)
        data = save_bag(path, [Fix(T0 + k, T0 + k, 48.0, 11.0) for k in range(5)]).read_bytes()
    for share, length, new in edits:
        at = round(share * len(data))
        data = data[:at] + new + data[at + length :]
    path.write_bytes(data)
    try:
        items = read(path)[1]
    except InputError as error:
        assert name in str(error)
    else:
        assert all(math.isfinite(item.received_s) for item in items)
