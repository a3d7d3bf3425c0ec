"""Generated drives saved as files, and the `eiae` command run on them."""

import csv
from typing import NamedTuple

import numpy as np
from synthetic import T0

from eiae_localization.cli import main
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.recordings.bags.message_types import ros2_types
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.recordings.opening import Choices, open_recording


def save_csv(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [header, *(",".join(map(repr, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def save_drive(folder, drive, truth=False):
    def rows(kind, cells):
        return [(item.stamp_s, *cells(item)) for item in drive.items if isinstance(item, kind)]

    tables = {
        "gnss": (
            "t,lat,lon,alt,sigma_h",
            rows(Fix, lambda f: (*f[2:5], f.covariance_m2[0] ** 0.5)),
        ),
        "imu": ("t,ax,ay,az,gx,gy,gz", rows(Imu, lambda i: (*i.accel_mps2, *i.gyro_radps))),
        "odom": ("t,speed,yaw_rate", rows(Wheels, lambda w: w[2:4])),
    }
    if truth:
        points = zip(drive.t[::10].tolist(), drive.position[::10].tolist(), strict=True)
        places = [(T0 + t, *drive.frame.to_geodetic(p.real, p.imag)) for t, p in points]
        tables["truth"] = ("t,lat,lon", places)
    for name, (header, table) in tables.items():
        if table:
            save_csv(folder / f"{name}.csv", header, table)
    return folder


def save_bag(path, items, storage="mcap", params=None):
    with write_bag(path, storage, params) as bag:
        for item in items:
            bag.add(item)
    return path


def add_transforms(bag, transforms, log_s):
    def new(name, *fields):
        return ros2_types().types[name.replace("/", "/msg/")](*fields)

    stamped = [
        new(
            "geometry_msgs/TransformStamped",
            new("std_msgs/Header", new("builtin_interfaces/Time", 0, 0), parent),
            child,
            new(
                "geometry_msgs/Transform",
                new("geometry_msgs/Vector3", *translation),
                new("geometry_msgs/Quaternion", *rotation),
            ),
        )
        for parent, child, translation, rotation in transforms
    ]
    bag.write("/tf_static", new("tf2_msgs/TFMessage", stamped), log_s)


def read(path, params=None, **topics):
    """The recording, closed, and its items."""
    with open_recording(path, Choices(params, {}, topics)) as recording:
        return recording, list(recording.items())


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def error_m(path, drive):
    """Of each row of a fused CSV file."""
    rows = read_table(path)
    points = [complex(*drive.frame.to_map(float(r["lat"]), float(r["lon"]))) for r in rows]
    t = np.array([float(row["t"]) for row in rows]) - T0
    return np.abs(points - np.interp(t, drive.t, drive.position))


class Done(NamedTuple):
    status: int
    out: str
    err: str


def eiae(capsys, *words):
    try:
        status = main([str(word) for word in words])
    except SystemExit as leaving:
        status = leaving.code
    return Done(status, *capsys.readouterr())
