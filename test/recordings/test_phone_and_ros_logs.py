"""What is particular to GnssLogger, Sensor Logger and `ros2 topic echo --csv`."""

import log_files as logs
import pytest
from log_files import circle, items_of, saved, velocities
from recording_files import read

from eiae_localization import GnssVelocity, Imu, InputError, Wheels

TRACK = circle(10)
UP = (0.0, 0.8, 0.6)  # on the axes of a phone in a windscreen mount


def turn_rates(path):
    return [imu.gyro_radps[2] for imu in items_of(path, Imu)]


def test_gnss_logger_s_providers_are_never_mixed(tmp_path):
    def lats(*providers):
        fixes = (
            logs.gnss_logger_fix(p._replace(lat=lat), name)
            for p in TRACK
            for name, lat in providers
        )
        path = saved(tmp_path / "log.txt", logs.GNSS_LOGGER_HEADER + "".join(fixes))
        return [fix.lat_deg for fix in items_of(path)]

    assert lats(("NLP", 3.0), ("FLP", 2.0), ("GPS", 1.0)) == [1.0] * 10
    assert lats(("NLP", 3.0), ("FLP", 2.0)) == [2.0] * 10
    with pytest.raises(InputError, match="no Fix"):
        lats()


def test_gnss_logger_s_first_version(tmp_path):
    header = "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
    (fix,) = read(saved(tmp_path / "a.txt", f"{header}Fix,gps,37.5,-122,9,0,3.0192,1471902355999"))[
        1
    ]
    assert (*fix[1:5], fix.covariance_m2[0]) == pytest.approx(
        (1471902355.999, 37.5, -122, 9, 4), 1e-4
    )


def test_gnss_logger_s_gyro_turns_about_the_vertical(tmp_path):
    lines = (
        f"{logs.gnss_logger_fix(p)}NMEA,{logs.gga(p)}"
        + "".join(
            f"{kind},{p.t * 1e3:.0f},0,{','.join(str(size * part) for part in UP)}\n"
            for kind, size in (("UncalAccel", 9.8), ("UncalGyro", 0.1))
        )
        for p in TRACK
    )
    path = saved(tmp_path / "log.txt", logs.GNSS_LOGGER_HEADER + "".join(lines))
    assert turn_rates(path) == pytest.approx([0.1] * 10)
    assert items_of(path, GnssVelocity)[0].variance == 0.25


def save_axes(path, size):
    x, y, z = (size * part for part in UP)
    rows = "".join(f"{p.t * 1e9:.0f},0,{z},{y},{x}\n" for p in TRACK)
    saved(path, f"time,seconds_elapsed,z,y,x\n{rows}")


@pytest.mark.parametrize(
    ("name", "gravity", "metadata", "rate"),
    [
        ("TotalAcceleration.csv", 9.8, "android,false", 0.1),
        ("Gravity.csv", -9.8, "ios,false", 0.1),
        ("Gravity.csv", 9.8, "ios,true", 0.1),
        ("Magnetometer.csv", -40.0, "android,false", 0.06),
    ],
)
def test_sensor_logger_s_folder(tmp_path, name, gravity, metadata, rate):
    saved(tmp_path / "Location.csv", logs.sensor_logger_location(TRACK))
    saved(tmp_path / "LocationNetwork.csv", logs.sensor_logger_location(TRACK[:2]))
    saved(tmp_path / "Metadata.csv", f"version,platform,standardisation\n3,{metadata}")
    save_axes(tmp_path / "Gyroscope.csv", 0.1)
    save_axes(tmp_path / "GyroscopeUncalibrated.csv", 0.2)
    save_axes(tmp_path / name, gravity)
    assert (len(items_of(tmp_path)), turn_rates(tmp_path)) == (10, pytest.approx([rate] * 10))
    assert ("lie flat" in " ".join(read(tmp_path)[0].notes)) == (rate != 0.1)


def test_a_phone_s_minus_one_is_none(tmp_path):
    header = logs.sensor_logger_location([])
    cells = ("5,1,3,3,2,90", "5,1,3,3,-1,90", "-1,1,3,3,2,-1", "0,1,3,3,2,0", "5,1,3,-1,-1,-1")
    rows = (f"{p.t * 1e9:.0f},0,{row},0,8,47\n" for p, row in zip(TRACK, cells, strict=False))
    path = saved(tmp_path / "a.csv", header + "".join(rows))
    assert (velocities(path), items_of(path, Wheels)) == (pytest.approx([2.0]), [])
    assert [fix.status for fix in items_of(path)] == [0, 0, 0, 0, -1]


def test_a_folder_of_ros2_topic_echo(tmp_path):
    def zeros(count):
        return ",".join(["0.0"] * count)

    imu = f"imu_link,0.0,0.0,0.0,1.0,{zeros(9)},0.1,0.2,0.3,{zeros(9)},1.0,2.0,9.8,{zeros(9)}"
    odom = f"odom,base_link,{zeros(7 + 36)},3.0,0.5,0.0,0.0,0.0,0.25,{zeros(36)}"
    saved(tmp_path / "imu.csv", "".join(f"{logs.echo_stamp(p)},{imu}\n" for p in TRACK))
    saved(tmp_path / "odom.csv", "".join(f"{logs.echo_stamp(p)},{odom}\n" for p in TRACK))
    warning = "WARNING: topic [/fix] does not appear to be published yet\n"
    saved(tmp_path / "fix.csv", warning + logs.echo_log(TRACK, 1).replace(",gps,", ",,"))
    imu, wheels, fix = read(tmp_path)[1][-3:]
    assert imu[2:4] == ((0.1, 0.2, 0.3), (1.0, 2.0, 9.8))
    assert (wheels.speed_mps, wheels.yaw_rate_radps, wheels.lateral_mps) == (3.0, 0.25, 0.5)
    assert (fix.stamp_s, fix.covariance_type) == (TRACK[-1].t, 1)
