"""A generated drive over hills, with every IMU axis worked out from the surface by scipy."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation
from synthetic import DATUM, DT, T0, drive

from eiae_localization.localizer.measurements import Fix, Imu, Wheels


def rolling(east, north):
    """Slopes of up to 15%."""
    return 6.0 * np.sin(east / 50.0) + 4.0 * np.cos(north / 45.0) - 4.0


def hilly(
    seconds=120.0,
    *,
    surface=rolling,
    mast=(0.0, 0.0, 0.0),
    mounting=(0.0, 0.0, 0.0),
    accel_bias=(0.05, -0.08, 0.1),
    gyro_bias=(0.002, -0.003, 0.001),
    sigma_m=0.02,
    orientation=False,
    seed=0,
    **planar,
):
    """The drive, and its true height, roll and pitch. `mounting` is the IMU's, in radians."""
    flat, rng = drive(seconds, **planar), np.random.default_rng(seed)
    t, east, north = flat.t, flat.position.real, flat.position.imag
    place = np.column_stack([east, north, surface(east, north)])
    rises = [
        (surface(east + a, north + b) - surface(east - a, north - b)) / 0.02
        for a, b in ((0.01, 0), (0, 0.01))
    ]
    up = np.column_stack([-rises[0], -rises[1], np.ones(len(t))])
    ahead = np.column_stack([np.cos(flat.yaw), np.sin(flat.yaw)])
    ahead = np.column_stack([ahead, (ahead * np.column_stack(rises)).sum(axis=1)])
    ahead, up = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (ahead, up))
    base = Rotation.from_matrix(np.stack([ahead, np.cross(up, ahead), up], axis=2))
    imu = base * Rotation.from_euler("xyz", mounting)

    velocity = np.gradient(place, t, axis=0, edge_order=2)
    force = imu.inv().apply(
        np.gradient(velocity, t, axis=0, edge_order=2) + np.array([0, 0, 9.80665])
    )
    force += accel_bias + rng.normal(0.0, 0.05, force.shape)
    rate = (imu[:-1].inv() * imu[1:]).as_rotvec() / DT
    rate += gyro_bias + rng.normal(0.0, 0.003, rate.shape)
    speed = base.inv().apply(velocity)[:, 0]
    speed += rng.normal(0.0, 0.02, len(t)) * (speed != 0.0)
    antenna = place + base.apply(mast) + rng.normal(0.0, sigma_m, place.shape) * (1.0, 1.0, 2.0)
    own = (imu * Rotation.from_rotvec(rng.normal(0.0, 0.003, place.shape))).as_quat()

    items = []
    for i, at in enumerate((T0 + t[:-1]).tolist()):
        if i % 2 == 0:
            fields = (tuple(field[i].tolist()) for field in (rate, force, own)[: 2 + orientation])
            items.append(Imu(at, at, *fields))
        if i % 5 == 0:
            items.append(Wheels(at, at, speed.item(i)))
        if i % 20 == 0:
            x, y, z = antenna[i].tolist()
            covariance = (sigma_m**2, 0.0, sigma_m**2)
            items.append(Fix(at, at, *flat.frame.to_geodetic(x, y), DATUM.alt_m + z, covariance))
    flat.items = items
    roll, pitch, _ = base.as_euler("xyz").T
    return flat, SimpleNamespace(
        t=t, alt_m=DATUM.alt_m + place[:, 2], roll_rad=roll, pitch_rad=pitch
    )


def misfit(run, truth, name, variance, start=30.0):
    """The RMS error of one of the three, and that over its claimed sigma."""
    keep = run.t >= start
    error = (run.column(name) - np.interp(run.t, truth.t, getattr(truth, name)))[keep]
    return np.sqrt(np.mean(error**2)), np.sqrt(np.mean(error**2 / run.column(variance)[keep]))
