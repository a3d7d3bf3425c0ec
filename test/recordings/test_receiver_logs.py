"""What is particular to NMEA, GPX, UBX and RTKLIB's .pos."""

import math
import struct

import log_files as logs
import pymap3d
import pytest
from log_files import T0, circle, gga, gst, items_of, nav_pvt, rmc, saved, sentence, velocities, vtg
from recording_files import read

from eiae_localization import GnssHeading, GnssVelocity, InputError
from eiae_localization.recordings.tables.logs.nmea import NmeaTable

TRACK = circle()
P = TRACK[10]


@pytest.fixture
def log(tmp_path):
    return lambda *parts: saved(tmp_path / "log", parts[0][:0].join(parts))


def sigmas(path):
    return [fix.covariance_m2 and round(fix.covariance_m2[0] ** 0.5, 3) for fix in items_of(path)]


def statuses(path):
    return [fix.status for fix in items_of(path)]


def test_nmea_in_whole_seconds_keeps_every_fix(log):
    points = circle(50, 0.2)
    path = log(*(rmc(p, clock="%H%M%S") + gga(p, clock="%H%M%S") for p in points))
    assert [fix.stamp_s - T0 for fix in items_of(path)] == pytest.approx(
        [p.t - T0 for p in points], abs=1e-5
    )
    assert [finding.code for finding in read(path)[0].findings] == ["coarse_stamps"]


def test_a_sentence_that_is_logged_twice_is_one_fix(log):
    assert len(items_of(log(*(2 * rmc(p) + 2 * gga(p) for p in TRACK)))) == len(TRACK)


def test_a_stated_sigma_holds_for_a_minute_and_for_its_own_quality(log):
    a, b, c, d = (P._replace(t=T0 + after_s) for after_s in (0, 1, 2, 70))
    assert sigmas(log(gga(a, 4), gst(a), gga(b, 4), gga(c, 1), gga(d, 4))) == [1.5, 1.5, None, None]


def test_a_gst_that_comes_after_the_next_fix_does_not_split_its_epoch(log):
    a, b = TRACK[:2]
    assert sigmas(log(gga(a), rmc(b), gst(a), gga(b))) == [None, 1.5]


def test_a_cold_start_leaves_nothing_of_its_false_clock(log):
    empty = sentence("GNRMC,,V,,,,,,,,,,N") + sentence("GNGGA,,,,,,0,00,99.99,,,,,,")
    false_clock = sentence("GPRMC,235947.000,V,,,,,0.00,0.00,050180,,,N")
    path = log(empty * 600, false_clock, logs.nmea_log(TRACK))
    assert [fix.stamp_s for fix in items_of(path)] == [p.t for p in TRACK]
    assert set(sigmas(path)) == {1.5}
    with pytest.raises(InputError, match="had no fix"):
        read(log(empty * 5))


def test_an_outage_may_be_longer_than_the_limit_on_empty_sentences(log, monkeypatch):
    monkeypatch.setattr(NmeaTable, "max_stalled", 10)
    assert len(items_of(log(gga(TRACK[0]), *(gga(p, 0) for p in TRACK[1:])))) == len(TRACK)


def test_modes_of_rmc_gns_and_gll(log):
    def gns(p, modes):
        return sentence(f"GNGNS,{p.utc('%H%M%S')},{logs.nmea_place(p)},{modes},9,1,360,40,,,V")

    def gll(p, mode):
        return sentence(f"GNGLL,{logs.nmea_place(p)},{p.utc('%H%M%S')},A,{mode}")

    for write in (rmc, gns, gll):
        assert statuses(log(*map(write, TRACK, "ADRFEMN"))) == [0, 1, 2, 2, -1, -1, -1]
    path = log(gns(TRACK[0], "NRA"), gns(TRACK[1], "NNN"))
    assert (statuses(path), items_of(path)[0].alt_m) == ([2, -1], 400.0)
    assert len(velocities(log(*map(rmc, TRACK, "AE")))) == 1


def test_zda_gives_the_date(log):
    assert items_of(log(gga(P), sentence(f"GPZDA,{P.utc('%H%M%S,%d,%m,%Y')},00,00")))[0][0] == P.t


def test_ths_is_a_heading_unless_it_is_estimated_void_or_damaged(log):
    headings = [sentence(f"GNTHS,30.0,{mode}") for mode in "AEVA"]
    headings[3] = headings[3].replace("30", "31")
    path = log(*(gga(p) + ths for p, ths in zip(TRACK, headings, strict=False)))
    assert [one.heading_rad for one in items_of(path, GnssHeading)] == pytest.approx([math.pi / 3])


@pytest.mark.parametrize("first_line", [0, 1], ids=["whole", "begun within an epoch"])
@pytest.mark.parametrize("order", [(gga, vtg), (vtg, gga)], ids=["vtg last", "vtg first"])
def test_vtg_goes_with_its_own_fix_in_either_order(log, order, first_line):
    lines = [write(p) for p in TRACK for write in order][first_line:]
    last = items_of(log(*lines), GnssVelocity)[-1]
    assert last.stamp_s == TRACK[-1].t % 86400
    assert last[2:4] == pytest.approx(TRACK[-1][5:], abs=1e-3)


def test_a_heading_before_its_fix_goes_with_that_fix(log):
    path = log(*(sentence(f"HEHDT,{90 - k},T") + gga(p) for k, p in enumerate(TRACK[:3])))
    headings = [math.degrees(one.heading_rad) for one in items_of(path, GnssHeading)]
    assert headings == pytest.approx([0, 1, 2])


def test_gpx_s_fix_of_none_is_no_fix(log):
    points = (
        f'<trkpt lat="1" lon="2"><time>{p.utc("%FT%TZ")}</time><fix>{fix}</fix></trkpt>'
        for p, fix in zip(TRACK, ("3d", "none", "dgps"), strict=False)
    )
    path = log('<gpx version="1.1"><trk><trkseg>', *points, "</trkseg></trk></gpx>")
    assert statuses(path) == [0, -1, 1]


def test_ubx_flags(log):
    # single, DGPS, float, fixed, not OK, dead reckoning alone, and with dead reckoning
    cases = [(3, 0x01), (3, 0x03), (3, 0x43), (3, 0x83), (3, 0x00), (1, 0x01), (4, 0x01)]
    path = log(
        nav_pvt(P, valid=0), *(nav_pvt(p, *case) for p, case in zip(TRACK, cases, strict=False))
    )
    assert statuses(path) == [0, 1, 2, 2, -1, -1, 0]
    assert items_of(path, GnssVelocity)[0].variance == pytest.approx(0.2**2 / 2)


def test_ubx_of_a_u_blox_7(log):
    assert sigmas(log(nav_pvt(P, length=84))) == [1.5]


def test_ubx_is_preferred_to_the_nmea_beside_it_and_damage_costs_one_message(log):
    frames = [nav_pvt(p) + gga(p).encode() for p in TRACK[:4]]
    frames[1] = frames[1][:40]
    assert sigmas(log(*frames)) == [1.5] * 3


def test_ubx_across_the_reader_s_chunks(log):
    for gap in (2**20 - 230, 2**20 - 150, 2**20 - 103):
        assert len(items_of(log(nav_pvt(TRACK[0]), bytes(gap), logs.ubx_log(TRACK[1:4])))) == 4


def test_ubx_s_precise_position_and_heading_join_their_epoch(log):
    week_ms = logs.week_ms(P)
    precise = struct.pack(
        "<4xI4i4b2I", week_ms, 80_000_000, 470_000_000, 0, 0, 12, -34, 0, 0, 141, 0
    )
    line = struct.pack("<B3xI16xi24xI4xI", 1, week_ms, 3_000_000, 50_000, 0x125)
    path = log(logs.ubx_frame(0x14, precise), nav_pvt(P), logs.ubx_frame(0x3C, line))
    assert items_of(path)[0][2:4] == pytest.approx((46.999999966, 8.000000012), abs=1e-10, rel=0)
    assert sigmas(path) == [0.01]
    assert items_of(path, GnssHeading)[0][2:4] == pytest.approx(
        (math.pi / 3, math.radians(0.5) ** 2)
    )


def test_ubx_without_nav_pvt_falls_back_on_nmea_or_is_named(log):
    raw = logs.ubx_frame(0x15, bytes(200), message_class=2)
    assert len(items_of(log(*(raw + gga(p).encode() for p in TRACK)))) == len(TRACK)
    with pytest.raises(InputError, match="UBX log with no NAV-PVT"):
        read(log(raw * 20))


def test_pos_qualities(log):
    path = log(logs.POS_HEADER, *map(logs.pos_row, TRACK, range(8)))
    assert statuses(path) == [-1, 2, 2, 1, 1, 0, 1, -1]


@pytest.mark.parametrize(
    ("clock", "time", "stamp_s"),
    [
        ("GPST", "2288 252818.000", T0),
        ("UTC", "2023/11/14 22:13:20.000", T0),
        ("JST", "2023/11/15 07:13:20.000", T0),
        ("GPST", "2005/04/02 00:00:13.000", 1_112_400_000),
        ("GPST", "2017/01/01 00:00:16.000", 1_483_228_799),
        ("GPST", "2017/01/01 00:00:18.000", 1_483_228_800),
    ],
)
def test_pos_times_become_utc(log, clock, time, stamp_s):
    path = log(logs.POS_HEADER.replace("GPST", clock), logs.pos_row(P, time=time))
    assert items_of(path)[0].stamp_s == stamp_s


def test_pos_with_no_header_or_with_commas(log):
    plain = items_of(log(logs.pos_log(TRACK)))
    assert items_of(log(*map(logs.pos_row, TRACK))) == plain
    rows = (row[:26] + ",".join(["", *row[26:].split()]) + "\n" for row in map(logs.pos_row, TRACK))
    assert items_of(log("%  GPST   , latitude(deg),longitude(deg)\n", *rows)) == plain


def test_pos_in_degrees_minutes_and_seconds(log):
    header = logs.POS_HEADER.replace("(deg)", "(d'\")")
    (fix,) = items_of(log(header, logs.pos_row(P, place="51 30 36.0  -0 07 30.0  400.0")))
    assert fix[2:5] == pytest.approx((51.51, -0.125, 400.0))


def test_pos_in_ecef(log):
    # The sigmas are 3 m along the vertical, and nothing else: none of that is horizontal.
    up = pymap3d.enu2uvw(0.0, 0.0, 3.0, P.lat, P.lon)
    cells = [
        up[i] * up[j] + 0.25 * (i == j) for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))
    ]
    roots = (math.copysign(abs(cell) ** 0.5, cell) for cell in cells)
    velocity = pymap3d.enu2uvw(3.0, 4.0, 0.0, P.lat, P.lon)
    values = (*pymap3d.geodetic2ecef(*P[1:4]), 1, 9, *roots, 0, 0, *velocity)
    path = log("%  GPST  x-ecef(m) y-ecef(m)\n", f"2288 252818.0 {' '.join(map(str, values))}\n")
    (fix,) = items_of(path)
    assert fix[2:4] == pytest.approx(P[1:3], abs=1e-9, rel=0)
    assert (fix.alt_m, *sigmas(path), *velocities(path)) == pytest.approx((400.0, 0.5, 3 + 4j))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("%  GPST  e-baseline(m) n-baseline(m)\n", "baselines"),
        (f"% (lat/lon/height=Tokyo/ellipsoidal)\n{logs.POS_HEADER}", "Tokyo datum"),
    ],
)
def test_pos_that_is_not_on_wgs84_is_refused(log, header, cause):
    with pytest.raises(InputError, match=cause):
        read(log(header, logs.pos_row(P)))


def test_a_velocity_too_rare_to_check_is_left_out_and_named(log):
    recording, items = read(log(logs.nmea_log(circle(10, 6.0))))
    assert len(items) == 10 and "velocity is not used" in recording.notes[-1]
