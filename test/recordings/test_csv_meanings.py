"""Columns that change what others mean, and units that only the rest of the file can show."""

import cmath
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from log_files import T0, circle, items_of, saved, velocities
from recording_files import read

from eiae_localization import GnssHeading, InputError, Wheels
from eiae_localization.localizer.measurements import SecondOdometry
from eiae_localization.recordings.tables.table import BLOCK_ROWS

TRACK = circle()
VELOCITIES = [complex(p.vel_e, p.vel_n) for p in TRACK]


@pytest.fixture
def table(tmp_path):
    def write(header, row, points=TRACK, name="a.csv"):
        return saved(tmp_path / name, "\n".join([header, *map(row, points)]) + "\n")

    return write


def places(path):
    return [complex(fix.lon_deg, fix.lat_deg) for fix in items_of(path)]


def on_track(points=TRACK):
    return pytest.approx([complex(p.lon, p.lat) for p in points], abs=1e-7, rel=0)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat,N/S,lon,E/W", "33.5,S,70.25,W"),
        ("lat,lon,lat_dir,lon_dir", "33.5,70.25,s,w"),
        ("LatRef,Latitude,LongitudeRef,Longitude", "South,33.5,West,70.25"),
        ("lat,,lon,", "33.5,S,70.25,W"),
        ("lat,a,lon,b,gear", "-33.5,S,-70.25,W,N"),
        ("lat,lon,hemisphere", "33.5,70.25,SW"),
        ("lat,ns,lon,EW", "-33.5,12,70.25,W"),
        ("lat,lon,lat_ref,lon_ref", "-33.5,-70.25,-33.4,-70.2"),
        ("lat,lon,course,mode", "-33.5,-70.25,W,S"),
        ("lat,lon", "33.5S,70.25 W"),
        ("lat,lon", "S33.5°,w 70.25"),
        ("lat,lon", "33°30'00.0\"S,70° 15.0' W"),
        ("lat,lon", "-33:30:00,-70 15 00"),
        ("lat,ns,lon,ew", "3330.000,S,07015.000,W"),
        ("lat,lon", "3330.000S,07015.000W"),
        ("lat (degrees_north),lon (°E)", "-33.5,-70.25"),
    ],
)
def test_hemispheres(table, header, cells):
    path = table(f"t,{header}", lambda p: f"{p.t},{cells}")
    assert places(path) == pytest.approx([-70.25 - 33.5j] * len(TRACK))


@settings(
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    lat_ms=st.integers(-89 * 3_600_000, 89 * 3_600_000),
    lon_ms=st.integers(-179 * 3_600_000, 179 * 3_600_000),
    form=st.sampled_from(["{d}°{m}'{s:.3f}\"{side}", "{side} {d} {m} {s:.3f}", "{all:.9f}{side}"]),
)
def test_any_place_is_read_back_from_its_letters(table, lat_ms, lon_ms, form):
    def text(ms, sides):
        (d, m), s = divmod(abs(ms) // 60_000, 60), abs(ms) % 60_000 / 1e3
        return form.format(d=d, m=m, s=s, all=abs(ms) / 3.6e6, side=sides[ms < 0])

    path = table("t,lat,lon", lambda p: f"1,{text(lat_ms, 'NS')},{text(lon_ms, 'EW')}", TRACK[:1])
    assert places(path) == pytest.approx([complex(lon_ms, lat_ms) / 3.6e6], abs=1e-8, rel=0)


def test_hemispheres_that_come_after_a_long_cold_start_and_change(table):
    rows = [f"{k},,,," for k in range(400)] + ["400,51,N,0.1,E", "401,51,N,0.1,W"]
    assert places(table("t,lat,N/S,lon,E/W", str, rows))[-2:] == [0.1 + 51j, -0.1 + 51j]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("lat,lon,x1", "47,122,W", "'x1' could be the hemisphere of lon"),
        ("lat,lon,E/W", "47,122,1", "lon is '1', not E or W"),
        ("lat,lon", "122W,47N", "lat is '122W'"),
        ("lat,lon (°W)", "47,122", "is in °w"),
    ],
)
def test_a_hemisphere_in_doubt_is_refused(table, header, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(table(f"t,{header}", lambda p: f"{p.t},{cells}"))


@pytest.mark.parametrize("name", ["vehicle_id", "VehicleID", "Car No", "imei", "id", "track_id"])
@pytest.mark.parametrize("ids", [("7", "8"), ("van", "bus")])
@pytest.mark.parametrize("interleaved", [True, False])
def test_several_vehicles_are_refused(table, name, ids, interleaved):
    rows = [(k / 10, one) for one in ids for k in range(BLOCK_ROWS + 9)]
    rows = sorted(rows) if interleaved else rows
    with pytest.raises(InputError, match=f"more than one vehicle: column '{name}' has .*{ids[1]}"):
        read(table(f"t,{name},lat,lon", lambda row: "{},{},47,8".format(*row), rows))


@pytest.mark.parametrize(
    ("name", "cell"),
    [("vehicle_id", lambda p: "van"), ("id", lambda p: p.t), ("trip_id", lambda p: p.t // 20)],
)
def test_one_vehicle_s_id_row_numbers_and_trips_are_harmless(table, name, cell):
    path = table(f"{name},t,lat,lon", lambda p: f"{cell(p)},{p.t},{p.lat},{p.lon}")
    assert places(path) == on_track()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("speed,speed_unit", "-36,km/h"),
        ("speed,unit", "-36,kph"),
        ("speed\ns,deg,deg,km/h", "-36"),
        ("speed,gear", "10,R"),
        ("speed,reverse", "10,1"),
    ],
)
def test_a_speed_s_unit_or_sign_may_stand_elsewhere(table, header, cells):
    path = table(f"t,lat,lon,{header}", lambda p: f"{p.t},47,8,{cells}")
    assert [wheels.speed_mps for wheels in items_of(path, Wheels)] == pytest.approx([-10.0] * 60)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("status", "AV"),
        ("fix_quality", "40"),
        ("valid", ("true", "false")),
        ("fix", ("3d", "none")),
    ],
)
def test_a_row_that_is_marked_invalid_is_no_fix(table, name, words):
    path = table(f"t,lat,lon,{name}", lambda k: f"{k},47,8,{words[k == 1]}", range(3))
    assert [fix.status for fix in items_of(path)] == [0, -1, 0]


@pytest.mark.parametrize(
    ("header", "cells", "alt_m"),
    [
        ("Alt (MSL)", "400", 400.0),
        ("altitude (ft AMSL)", "1000", 304.8),
        ("alt_msl_m", "400", 400.0),
        ("alt (fathoms)", "400", math.nan),
        ("alt,alt", "1,2", math.nan),
        ("alt", "400.0 M", math.nan),
        ("speed (furlongs)", "3", math.nan),
    ],
)
def test_an_optional_column_never_refuses_a_file(table, header, cells, alt_m):
    fixes = items_of(table(f"t,lat,lon,{header}", lambda p: f"{p.t},47,8,{cells}"))
    assert [fix.alt_m for fix in fixes] == pytest.approx([alt_m] * 60, nan_ok=True)


def test_another_sensor_s_row_is_no_fix_though_the_fixes_are_marked(table):
    path = table("t,lat,lon,valid,gz", lambda k: f"{k},{('47,8,1,', ',,,0.1')[k % 2]}", range(10))
    assert places(path) == [8 + 47j] * 5


def test_a_bad_optional_cell_costs_no_fix(table):
    recording, items = read(table("t,lat,lon,alt", lambda k: f"{k},47,8,{'9x'[k > 20]}", range(30)))
    assert len(items) == 30 and "line 23: alt is 'x'" in recording.notes[-1]


@pytest.mark.parametrize(
    ("header", "form", "dated"),
    [
        ("time", "%Y%m%d%H%M%S", True),
        ("time", "%Y%m%d%H%M%S000", True),
        ("time", "%Y%m%dT%H%M%S.0Z", True),
        ("date,time", "%Y/%m/%d,%H:%M:%S", True),
        ("UTC DATE,UTC TIME", "%Y%m%d,%H:%M:%S", True),
        ("time", "%y%m%d%H%M%S", False),
        ("time", "%m%d%H%M%S", False),
        ("Time (UTC)", "%H%M%S", False),
        ("time", "%H%M%S00", False),
        ("time", "%d%H%M%S000", False),
    ],
)
@pytest.mark.parametrize("step_s", [1.0, 10.0])
def test_dates_packed_as_digits_or_in_a_column_of_their_own(table, header, form, dated, step_s):
    points = circle(40, step_s, start_s=T0 + 6380.0)  # through midnight
    fixes = items_of(table(f"{header},lat,lon", lambda p: f"{p.utc(form)},47,8", points))
    midnight_s = 0.0 if dated else T0 - 80000.0
    assert [fix.stamp_s + midnight_s for fix in fixes] == [p.t for p in points]


def test_a_second_header_that_holds_no_units_is_one_bad_row(table):
    assert places(table("t,lat,lon\nZeit,Breite,Länge", lambda p: f"{p.t},47,8")) == [8 + 47j] * 60


def test_a_second_odometry_s_x_and_y_stay_metres(table):
    table("t,x,y,yaw", lambda p: f"{p.t},0.8,0.1,0.5", name="odom2.csv")
    folder = table("t,lat,lon", lambda p: f"{p.t},{p.lat},{p.lon}", name="gnss.csv").parent
    assert {one.position_m[:2] for one in items_of(folder, SecondOdometry)} == {(0.8, 0.1)}


def in_radians(p):
    return f"{p.t},{math.radians(p.lat)},{math.radians(p.lon)}"


def test_the_wheels_show_radians(table):
    assert places(table("t,lat,lon,speed", lambda p: f"{in_radians(p)},10")) == on_track()
    table("t,speed", lambda p: f"{p.t},10", name="drive/odom.csv")
    assert places(table("t,lat,lon", in_radians, name="drive/gnss.csv").parent) == on_track()


def test_radians_with_no_wheels_are_refused_until_the_unit_is_named(table):
    with pytest.raises(InputError, match="look like radians"):
        read(table("t,lat,lon", in_radians))
    assert places(table("t,lat [rad],lon [rad]", in_radians)) == on_track()


@pytest.mark.parametrize("origin", [0.0, 1.0])
@pytest.mark.parametrize("speed", ["", ",speed"])
def test_degrees_near_zero_stay_degrees(table, origin, speed):
    points = circle(lat=origin, lon=origin + 1e-3)
    path = table(f"t,lat,lon{speed}", lambda p: f"{p.t},{p.lat},{p.lon}{speed and ',10'}", points)
    assert places(path) == on_track(points)


def test_the_wheels_show_milliseconds(table):
    points = circle(500, 0.02, start_s=5.0)

    def row(p):
        return f"{p.t * 1e3:.0f},{p.lat},{p.lon}"

    stamps_s = pytest.approx([p.t for p in points])
    path = table("time,lat,lon,speed", lambda p: f"{row(p)},10", points)
    assert [fix.stamp_s for fix in items_of(path)] == stamps_s
    assert [wheels.stamp_s for wheels in items_of(path, Wheels)] == stamps_s
    assert [fix.stamp_s for fix in items_of(table("millis,lat,lon", row, points))] == stamps_s
    with pytest.raises(InputError, match="looks like milliseconds"):
        read(table("time,lat,lon", row, points))


def test_a_tracker_s_slow_seconds_stay_seconds(table):
    points = circle(30, 20.0, start_s=0.0)
    fixes = items_of(table("time,lat,lon", lambda p: f"{p.t:.0f},{p.lat},{p.lon}", points))
    assert [fix.stamp_s for fix in fixes] == [p.t for p in points]


@pytest.mark.parametrize("axes", [("vel_e", "vel_n"), ("vel_n", "vel_e")])
def test_speeds_on_the_map_s_axes_are_the_receiver_s_velocity(table, axes):
    def row(p):
        return f"{p.t},{p.lat},{p.lon},{getattr(p, axes[0])},{getattr(p, axes[1])}"

    path = table("t,lat,lon,vx,vy", row)
    assert (velocities(path), items_of(path, Wheels)) == (pytest.approx(VELOCITIES), [])


def test_speeds_on_turned_axes_are_left_out_and_named(table):
    def row(p):
        turned = complex(p.vel_e, p.vel_n) * cmath.rect(1.0, 0.7)
        return f"{p.t},{turned.real},{turned.imag}"

    table("t,vx,vy", row, name="odom.csv")
    recording, items = read(
        table("t,lat,lon", lambda p: f"{p.t},{p.lat},{p.lon}", name="gnss.csv").parent
    )
    assert len(items) == 60 and "vx and vy follow the map's axes" in recording.notes[0]


@pytest.mark.parametrize(
    ("header", "cells", "speeds"),
    [
        ("vx,vy", lambda p: "10,0.1", (10.0, 0.1)),
        ("vx,vy", lambda p: "6,8", (6.0, 8.0)),
        ("speed,vx,vy", lambda p: f"10,{p.vel_e},{p.vel_n}", (10.0, 0.0)),
        ("speed,gz,course", lambda p: f"10,0.1,{p.course}", (10.0, 0.0)),
        ("speed,course,wheel_speed", lambda p: f"9,{p.course},10", (10.0, 0.0)),
    ],
)
def test_wheels_stay_wheels(table, header, cells, speeds):
    path = table(f"t,lat,lon,{header}", lambda p: f"{p.t},{p.lat},{p.lon},{cells(p)}")
    assert {(one.speed_mps, one.lateral_mps) for one in items_of(path, Wheels)} == {speeds}


@pytest.mark.parametrize("header", ["speed,bearing", "SOG (m/s),COG", "speed,heading"])
def test_a_speed_with_a_course_is_the_receiver_s(table, header):
    path = table(f"t,lat,lon,{header}", lambda p: f"{p.t},47,8,{10 if p.t > T0 else -1},{p.course}")
    assert velocities(path) == pytest.approx(VELOCITIES[1:])
    assert items_of(path, Wheels | GnssHeading) == []


def test_a_speed_of_minus_one_with_no_course_is_not_reversing(table):
    recording, items = read(table("t,lat,lon,speed", lambda p: f"{p.t},47,8,{p.t % 7 or -1}"))
    assert len(items) == 60 and "-1 for none" in recording.notes[0]
