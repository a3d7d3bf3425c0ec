"""Write estimates as they come: CSV, a TUM trajectory, a track for maps, or a bag."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import NOT_ESTIMATED_VAR
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.recordings.bags.storage import BAG_FILES
from eiae_localization.recordings.map_tracks import write_geojson, write_gpx, write_kml
from eiae_localization.recordings.output import output_file

SUFFIXES = {**{kind: f".{kind}" for kind in ("csv", "tum", "geojson", "gpx", "kml")}, "bag": ""}
STDOUT = (Path("-"), Path("/dev/stdout"))
_CSV_HEADER = (
    "t,lat,lon,east,north,yaw,speed,cov_ee,cov_en,cov_nn,mode,error_estimate,protection_level,"
    "alt,roll,pitch,lateral_speed"
)
_LOCAL_COLUMNS = ",odom_x,odom_y,odom_yaw"


def _write_csv(file: TextIO, estimates: Iterable[Estimate]) -> None:
    for count, estimate in enumerate(estimates):
        s = estimate.solution
        place = f"{estimate.lat_deg:.9f},{estimate.lon_deg:.9f}"
        alt = f"{estimate.alt_m:.4f}".replace("nan", "")
        tilt = f"{s.roll_rad:.6f},{s.pitch_rad:.6f}" if s.tilt_var_rad2 < NOT_ESTIMATED_VAR else ","
        local = estimate.local
        in_odom = f",{local.x_m:.4f},{local.y_m:.4f},{local.yaw_rad:.6f}" if local else ""
        if not count:
            file.write(f"{_CSV_HEADER}{_LOCAL_COLUMNS if local else ''}\n")
        file.write(
            f"{estimate.stamp_s:.6f},{place.replace('nan', '')},"
            f"{s.east_m:.4f},{s.north_m:.4f},{s.yaw_rad:.6f},{s.speed_mps:.4f},"
            f"{s.cov_ee_m2:.12g},{s.cov_en_m2:.12g},{s.cov_nn_m2:.12g},{s.mode.value},"
            f"{s.error_estimate_m:.6g},{s.protection_level_m:.6g},"
            f"{alt},{tilt},{s.lateral_speed_mps:.4f}{in_odom}\n"
        )


def _write_tum(file: TextIO, estimates: Iterable[Estimate]) -> None:
    for estimate in estimates:
        cells = [f"{metres:.4f}" for metres in estimate.position_m()]
        cells += [f"{part:.9f}" for part in estimate.orientation()]
        if estimate.up_m is None:
            cells[2:5] = "000"
        file.write(f"{estimate.stamp_s:.6f} {' '.join(cells)}\n")


_TEXT_WRITERS: dict[str, Callable[[TextIO, Iterable[Estimate]], None]] = {
    ".csv": _write_csv,
    ".tum": _write_tum,
    ".txt": _write_tum,
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".gpx": write_gpx,
    ".kml": write_kml,
}


def write_track(
    path: Path,
    estimates: Iterable[Estimate],
    values: Mapping[str, Any],
    inputs: Sequence[Path] = (),
    storage: str = "mcap",
) -> None:
    """All or nothing, in the format that the suffix names. A name with none is a rosbag2 folder."""
    suffix = path.suffix.lower()
    if path in STDOUT:
        _write_csv(sys.stdout, estimates)
    elif suffix in _TEXT_WRITERS or path.is_char_device() or path.is_fifo():
        with output_file(path, inputs) as scratch, scratch.open("w", encoding="utf-8") as file:
            _TEXT_WRITERS.get(suffix, _write_csv)(file, estimates)
    elif suffix and suffix not in BAG_FILES and not path.is_dir():
        known = ", ".join([*_TEXT_WRITERS, *BAG_FILES])
        raise InputError(f"{path}: unknown format; end the name with {known}, or nothing for a bag")
    else:
        _write_bag(path, estimates, values, inputs, storage)


def _write_bag(
    path: Path,
    estimates: Iterable[Estimate],
    values: Mapping[str, Any],
    inputs: Sequence[Path],
    storage: str,
) -> None:
    from eiae_localization.recordings.bags.writer import write_bag

    with write_bag(path, storage, values, inputs) as bag:
        for estimate in estimates:
            # A drive folder's clock may start just below zero, which ROS time cannot.
            if not -1.0 < estimate.stamp_s < 0.0:
                bag.add_estimate(estimate)
