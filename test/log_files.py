"""One known track, and writers that give it in each log's format, by that format's description."""

import math
import struct
from datetime import datetime, timezone
from functools import reduce
from operator import xor
from typing import NamedTuple

import pymap3d
from recording_files import read

from eiae_localization import Fix, GnssVelocity

T0 = 1_700_000_000.0  # 2023-11-14 22:13:20 UTC
GPS_EPOCH_S, LEAP_S = 315_964_800, 18


class Point(NamedTuple):
    t: float
    lat: float
    lon: float
    alt: float = 400.0
    sigma: float = 1.5
    vel_e: float = 0.0
    vel_n: float = 0.0

    @property
    def speed(self):
        return math.hypot(self.vel_e, self.vel_n)

    @property
    def course(self):
        return math.degrees(math.atan2(self.vel_e, self.vel_n)) % 360.0

    def utc(self, form, ahead_s=0.0):
        return datetime.fromtimestamp(self.t + ahead_s, timezone.utc).strftime(form)


def circle(count=60, step_s=1.0, lat=47.0, lon=-122.0, start_s=T0):
    """Anticlockwise at 10 m/s, with a radius of 100 m, from a start that faces east."""
    points = []
    for k in range(count):
        yaw = 0.1 * k * step_s
        east, north = 100.0 * math.sin(yaw), 100.0 - 100.0 * math.cos(yaw)
        place = map(float, pymap3d.enu2geodetic(east, north, 0.0, lat, lon, 400.0)[:2])
        velocity = 10.0 * math.cos(yaw), 10.0 * math.sin(yaw)
        points.append(Point(start_s + k * step_s, *place, 400.0, 1.5, *velocity))
    return points


def saved(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def items_of(path, kind=Fix):
    return [item for item in read(path)[1] if isinstance(item, kind)]


def velocities(path):
    return [complex(*item[2:4]) for item in items_of(path, GnssVelocity)]


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea_place(p):
    def angle(value, digits, letters):
        whole, minutes = divmod(round(abs(value) * 60.0, 7), 60.0)
        return f"{whole:0{digits}.0f}{minutes:010.7f},{letters[value < 0]}"

    return f"{angle(p.lat, 2, 'NS')},{angle(p.lon, 3, 'EW')}"


def gga(p, quality=1, clock="%H%M%S.%f"):
    return sentence(f"GNGGA,{p.utc(clock)},{nmea_place(p)},{quality},9,1,{p.alt - 40:f},M,40,M,,")


def rmc(p, mode="A", clock="%H%M%S.%f"):
    motion = f"{p.speed * 3600 / 1852:.4f},{p.course:.4f}"
    return sentence(f"GNRMC,{p.utc(clock)},A,{nmea_place(p)},{motion},{p.utc('%d%m%y')},,,{mode}")


def gst(p):
    return sentence(f"GNGST,{p.utc('%H%M%S.%f')},1,1,1,0,{p.sigma:f},{p.sigma:f},9")


def vtg(p):
    return sentence(f"GNVTG,{p.course:.4f},T,,M,{p.speed * 3600 / 1852:.4f},N,,K,A")


def nmea_log(points):
    return "".join(rmc(p) + gga(p) + gst(p) for p in points)


def ubx_frame(message_id, payload, message_class=1):
    body, a, b = struct.pack("<BBH", message_class, message_id, len(payload)) + payload, 0, 0
    for byte in body:
        a = (a + byte) % 256
        b = (b + a) % 256
    return b"\xb5\x62" + body + bytes((a, b))


def week_ms(p):
    return round((p.t + LEAP_S - GPS_EPOCH_S) % 604_800 * 1e3)


def nav_pvt(p, fix_type=3, flags=1, valid=7, length=92):
    at = datetime.fromtimestamp(p.t, timezone.utc)
    time = (week_ms(p), *at.timetuple()[:6], valid, 30, 1000 * at.microsecond)
    place = map(round, (p.lon * 1e7, p.lat * 1e7, p.alt * 1e3, 0, p.sigma * 2**0.5 * 1e3, 0))
    motion = (round(p.vel_n * 1e3), round(p.vel_e * 1e3), 0, 0, 0, 200)
    payload = struct.pack("<IHBBBBBBIiBBBB4i2I5iI", *time, fix_type, flags, 0, 9, *place, *motion)
    return ubx_frame(0x07, payload.ljust(length, b"\0"))


def ubx_log(points):
    return b"".join(map(nav_pvt, points))


POS_HEADER = "%  GPST  latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m)\n"


def pos_row(p, quality=5, time=None, place=None):
    time = time or p.utc("%Y/%m/%d %H:%M:%S.%f", LEAP_S)
    place = place or f"{p.lat:14.9f} {p.lon:14.9f} {p.alt:10.4f}"
    sigmas = f"{p.sigma:.4f} {p.sigma:.4f} 9.0 0.0 0.0 0.0"
    return f"{time} {place} {quality} 9 {sigmas} 0.00 0.0 {p.vel_n:.5f} {p.vel_e:.5f} 0.0\n"


def pos_log(points):
    return POS_HEADER + "".join(map(pos_row, points))


SIGMAS_IN_68_PERCENT = 1.5096  # of a circular normal distribution
GNSS_LOGGER_HEADER = (
    "# \n# Version: v3.0.6.4\n"
    "# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,UncalAccelXMps2,UncalAccelYMps2,"
    "UncalAccelZMps2\n"
    "# UncalGyro,utcTimeMillis,elapsedRealtimeNanos,UncalGyroXRadPerSec,UncalGyroYRadPerSec,"
    "UncalGyroZRadPerSec\n"
    "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"
    "BearingDegrees,UnixTimeMillis,SpeedAccuracyMps,BearingAccuracyDegrees\n"
)


def gnss_logger_fix(p, provider="GPS"):
    motion = f"{p.speed},{p.sigma * SIGMAS_IN_68_PERCENT},{p.course}"
    return f"Fix,{provider},{p.lat},{p.lon},{p.alt},{motion},{p.t * 1e3:.0f},0.5,1\n"


def gnss_logger_log(points):
    return GNSS_LOGGER_HEADER + "".join(map(gnss_logger_fix, points))


def sensor_logger_location(points):
    header = (
        "time,seconds_elapsed,bearingAccuracy,speedAccuracy,verticalAccuracy,horizontalAccuracy,"
        "speed,bearing,altitude,longitude,latitude\n"
    )
    return header + "".join(
        f"{p.t * 1e9:.0f},0,1,0.5,3,{p.sigma * SIGMAS_IN_68_PERCENT},{p.speed},{p.course},{p.alt},"
        f"{p.lon},{p.lat}\n"
        for p in points
    )


def echo_stamp(p):
    return f"{int(p.t)},{round(p.t % 1.0 * 1e9)}"


def echo_log(points, covariance_type=2):
    return "".join(
        f"{echo_stamp(p)},gps,0,1,{p.lat},{p.lon},{p.alt},{p.sigma**2},0.0,0.0,0.0,{p.sigma**2},"
        f"0.0,0.0,0.0,9.0,{covariance_type}\n"
        for p in points
    )


WRITERS = {
    "nmea": nmea_log,
    "ubx": ubx_log,
    "pos": pos_log,
    "gnss_logger": gnss_logger_log,
    "sensor_logger": sensor_logger_location,
    "echo": echo_log,
}
