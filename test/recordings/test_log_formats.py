"""What holds for every format of log: its values, its content as the sign of it, and the limits."""

import gzip
import math

import log_files as logs
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from log_files import T0, WRITERS, Point, circle, items_of, saved, velocities
from recording_files import read

from eiae_localization import InputError
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.tables import csv_text
from eiae_localization.recordings.tables.logs import nmea, ubx

seeded = settings(
    max_examples=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
points = st.builds(
    Point,
    t=st.integers(0, 10**9).map(lambda tenths: T0 + tenths / 10),
    lat=st.floats(-89.0, 89.0),
    lon=st.floats(-179.9, 179.9),
    alt=st.floats(-100.0, 5000.0),
    sigma=st.floats(0.1, 50.0),
    vel_e=st.floats(-40.0, 40.0),
    vel_n=st.floats(-40.0, 40.0),
)
edits = st.lists(
    st.tuples(
        st.floats(0.0, 1.0),
        st.integers(0, 6),
        st.binary(max_size=3) | st.sampled_from([b"nan", b"inf", b"e999", b",", b"-", b"\n"]),
    ),
    max_size=8,
)


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize("kind", WRITERS)
@seeded
@given(point=points)
def test_any_fix_is_read_back_with_its_accuracy(tmp_path, kind, point):
    path = saved(tmp_path / "log", WRITERS[kind]([point]))
    (fix,) = items_of(path)
    assert fix.stamp_s == pytest.approx(point.t, abs=1e-5, rel=0)
    assert (fix.lat_deg, fix.lon_deg) == pytest.approx(point[1:3], abs=1e-7, rel=0)
    assert fix.alt_m == pytest.approx(point.alt, abs=1e-3)
    assert math.sqrt(fix.covariance_m2[0]) == pytest.approx(point.sigma, rel=0.01)
    if kind != "echo":
        assert velocities(path) == pytest.approx([complex(*point[5:])], abs=2e-3)


@pytest.mark.parametrize("kind", WRITERS)
@seeded
@given(edits=edits)
def test_a_spoilt_log_is_read_or_refused_by_name(tmp_path, kind, edits):
    data = as_bytes(WRITERS[kind](circle(4)))
    for share, length, new in edits:
        at = round(share * len(data))
        data = data[:at] + new + data[at + length :]
    try:
        items = read(saved(tmp_path / "spoilt", data))[1]
    except InputError as error:
        assert str(error).count("spoilt:") == 1
    else:
        assert all(math.isfinite(item.received_s) for item in items)


@pytest.mark.parametrize("kind", WRITERS)
def test_the_content_tells_the_format_whatever_the_name(tmp_path, kind):
    data = as_bytes(WRITERS[kind](circle(20)))
    plain = items_of(saved(tmp_path / "plain", data))
    assert len(plain) == 20
    assert items_of(saved(tmp_path / "a.bag", data)) == plain
    assert items_of(saved(tmp_path / "a.csv.gz", gzip.compress(data))) == plain
    saved(tmp_path / "folder" / "notes.txt", "a wet day")
    assert items_of(saved(tmp_path / "folder" / "monday.log", data).parent) == plain


@pytest.mark.parametrize("kind", ["gnss_logger", "sensor_logger", "echo"])
def test_a_log_that_a_spreadsheet_has_saved_reads_the_same(tmp_path, kind):
    text = WRITERS[kind](circle(20))
    european = "sep=;\n" + text.replace(",", ";").replace(".", ",")
    assert read(saved(tmp_path / "a", european))[1] == read(saved(tmp_path / "b", text))[1]


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("zeros", [32_768, 300_000])
def test_a_log_is_read_up_to_a_power_cut(tmp_path, kind, zeros):
    whole, more = (as_bytes(WRITERS[kind](circle(count))) for count in (20, 21))
    cut = more[: len(whole) + 30] + bytes(zeros)
    assert items_of(saved(tmp_path / "cut", cut)) == items_of(saved(tmp_path / "whole", whole))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_log_serves_as_the_truth(tmp_path, kind):
    saved(tmp_path / "gnss.csv", WRITERS[kind](circle(5)))
    saved(tmp_path / "truth.log", WRITERS[kind](circle(5)))
    with open_recording(tmp_path) as recording:
        lats = [truth.lat_deg for truth in recording.truth()]
    assert lats == pytest.approx([point.lat for point in circle(5)], abs=1e-7, rel=0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.sbf", b"$@\x01\0" * 99),
        ("a.obs", "     3.04  OBSERVATION DATA  M  RINEX VERSION / TYPE\n"),
        ("a.csv", "time,volts\n1,12\n"),
        ("a.mcap", "not a bag"),
    ],
)
def test_an_unknown_format_gets_the_list_of_known_ones(tmp_path, name, content):
    with pytest.raises(InputError, match=rf"{name}: .*can be read: .*bags, CSV.*UBX.*NMEA.*\.pos"):
        read(saved(tmp_path / name, content))


START = circle(1)
FLOODS = {
    "nmea, blank": (logs.nmea_log(START), "\n", "blank lines"),
    "nmea, other sentences": (logs.nmea_log(START), "$GPGSV,1,1,00\n", "nothing to use"),
    "nmea, no fix": (logs.nmea_log(START), logs.sentence("GPVTG,,,,,,,,,N"), "no new time"),
    "nmea, damaged": (logs.nmea_log(START), "$GPGGA,1,N,1*00\n", "cannot be read"),
    "ubx, one message": (b"", logs.nav_pvt(START[0], valid=0), "no new time"),
    "gnss_logger, one fix": (
        logs.GNSS_LOGGER_HEADER,
        logs.gnss_logger_fix(START[0]),
        "no new time",
    ),
    "ubx, zeros": (logs.ubx_log(START), bytes(200), "MB with no NAV-PVT"),
    "ubx, damaged": (logs.ubx_log(START), b"\xb5\x62\x01\x07\x5c\0", "cannot be read"),
    "pos, comments": (logs.pos_log(START), "% 1\n", "nothing to use"),
    "pos, damaged": (logs.pos_log(START), "1\n", "cannot be read"),
    "pos, one row": (logs.POS_HEADER, logs.pos_row(START[0]), "t stays at"),
    "gnss_logger, raw": (logs.gnss_logger_log(START), "Raw,1\n", "nothing to use"),
    "gnss_logger, damaged": (logs.gnss_logger_log(START), "Fix,1\n", "cannot be read"),
    "sensor_logger, blank": (logs.sensor_logger_location(START), "\n", "blank lines"),
    "echo, blank": (logs.echo_log(START), "\n", "blank lines"),
}


@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_is_refused_before_its_end(tmp_path, monkeypatch, name):
    monkeypatch.setattr(csv_text, "_SPARE_LINES", 5000)
    monkeypatch.setattr(nmea.NmeaTable, "max_stalled", 1000)
    monkeypatch.setattr(ubx, "_SPARE_BYTES", 10**6)
    start, repeated, cause = FLOODS[name]
    # The file's end is cut off, so a reader that got there would give that as the cause.
    packed = gzip.compress(as_bytes(start) + as_bytes(repeated) * 300_000, 1)[:-20]
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path / "flood.gz", packed))
