"""A generated drive of any length, with 100 Hz IMU, 50 Hz odometry and 10 Hz fixes."""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.recordings.opening import open_recording

MESSAGES_PER_S = 160
START_S = 1.7e9


def course(seconds, rate_hz):
    """Winding loops round a town. Positions are east + i north."""
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    speed, yaw_rate = 8.0 + 3.0 * np.sin(t / 7.0), 0.01 + 0.25 * np.sin(t / 3.0) ** 3
    yaw = cumulative_trapezoid(yaw_rate, t, initial=0.0)
    return SimpleNamespace(
        t=t,
        speed=speed,
        yaw_rate=yaw_rate,
        yaw=yaw,
        forward_accel=np.gradient(speed, t),
        position=cumulative_trapezoid(speed * np.exp(1j * yaw), t, initial=0.0),
    )


def write_drive(folder, seconds):
    true, rng = course(seconds, 100), np.random.default_rng(0)
    folder.mkdir(parents=True)

    def noisy(values, sigma):
        return values + sigma * rng.standard_normal(len(true.t))

    def save(name, every, **columns):
        table = np.column_stack([START_S + true.t[::every], *columns.values()])
        formats = ["%.3f", *("%.9f" if key in ("lat", "lon") else "%.6f" for key in columns)]
        np.savetxt(
            folder / name, table, formats, ",", header=",".join(["t", *columns]), comments=""
        )

    save(
        "imu.csv",
        1,
        ax=noisy(true.forward_accel, 0.1),
        ay=noisy(true.speed * true.yaw_rate, 0.1),
        az=noisy(9.81, 0.1),
        gx=noisy(0.0, 0.003),
        gy=noisy(0.0, 0.003),
        gz=noisy(true.yaw_rate + 0.002, 0.003),
    )
    speed, yaw_rate = noisy(1.02 * true.speed, 0.03), noisy(true.yaw_rate, 0.01)
    save("odom.csv", 2, speed=speed[::2], yaw_rate=yaw_rate[::2])

    white, kicks = rng.standard_normal((2, len(true.t[::10]), 2)) @ [1.0, 1j]
    seen = true.position[::10] + 0.3 * white + lfilter([0.15], [1.0, -0.995], kicks)
    frame = MapFrame(Datum(47.4, 8.5, 400.0))
    lat, lon = np.transpose([frame.to_geodetic(p.real, p.imag) for p in seen.tolist()])
    save("gnss.csv", 10, lat=lat, lon=lon, alt=0 * lat + 400.0, sigma_h=0 * lat + 1.5)


def write_bag_of(folder, path):
    with open_recording(folder) as drive, write_bag(path) as bag:
        for measurement in drive.items():
            bag.add(measurement)
