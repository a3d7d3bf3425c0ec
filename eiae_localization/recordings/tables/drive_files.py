"""Which file of a folder holds what, by the names that people give them."""

import re
from pathlib import Path

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.drive_rows import COLUMNS
from eiae_localization.recordings.tables.logs.base import Head
from eiae_localization.recordings.tables.logs.formats import tables_of
from eiae_localization.recordings.tables.logs.gpx import OWN_CREATOR

KINDS = tuple(COLUMNS)
_TABLES = (".csv", ".tsv", ".nmea", ".nma", ".gpx", ".ubx", ".pos", ".llh")
_TEXTS = (".txt", ".log", ".dat", ".bin", ".raw")  # which are as often something else
# The first that fits a word of the name. Outputs and commands fit none.
_WORDS = {
    "": "fused|filtered|cmd|vel|velocity|heading|status|mag",
    "truth": "truth|groundtruth|gt|ref|reference",
    "gnss2": "gnss2|gps2",
    "gnss": "gnss|gps|fix|fixes|navsat|navsatfix|rtk|nmea|gpx",
    "imu": "imu|gyro|gyroscope|inertial",
    "odom": "odom|odometry|odo|wheels?|speed|encoders?",
}


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_log(path: Path) -> bool:
    return suffix_of(path) in _TABLES + _TEXTS


def is_sensor_log(path: Path) -> bool:
    """Whether its name is that of a sensor's log, or of the truth."""
    own_names = tuple(f"{kind}." for kind in KINDS if kind not in _WORDS)
    return is_log(path) and bool(_kind(path) or path.name.lower().startswith(own_names))


def drive_files(folder: Path) -> dict[str, Path]:
    """The files that have our own names, by what they hold."""
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        name = file.name.lower().removesuffix(".gz")
        if name.endswith(".csv") and (kind := name.removesuffix(".csv")) in KINDS:
            files.setdefault(kind, file)
    return files


def sorted_out(folder: Path) -> tuple[dict[str, Path], list[Path]]:
    """With the other usual names too; and the tables that are left over."""
    files = drive_files(folder)
    rest = [f for f in sorted(folder.iterdir()) if is_log(f) and f.is_file() and f.name[0] != "."]
    rest = [file for file in rest if file not in files.values()]
    if len(rest) + len(files) > 1:
        rest = [file for file in rest if not _is_own_track(file)]
    for kind in KINDS:
        found = [] if kind in files else [file for file in rest if _kind(file) == kind]
        found = [file for file in found if suffix_of(file) in _TABLES] or found
        if kind == "gnss" and kind not in files and not found:
            found = _unnamed_fixes(rest) or (rest if not files and len(rest) == 1 else [])
        if len(found) > 1 and kind == "gnss":
            names = ", ".join(file.name for file in found[:6])
            raise InputError(
                f"{folder}: the fixes could be in {names}; name the one gnss.csv, or keep one"
            )
        if len(found) == 1:
            files[kind] = found[0]
    return files, [f for f in rest if f not in files.values() and suffix_of(f) in _TABLES]


def _unnamed_fixes(files: list[Path]) -> list[Path]:
    """A phone's Location.csv, or else the logs that hold fixes."""
    located = [file for file in files if file.name.lower().startswith("location.csv")]
    return located or [file for file in files if _holds_fixes(file)]


def _holds_fixes(file: Path) -> bool:
    try:
        return "gnss" in tables_of(file)
    except InputError:  # A damaged file that may be anything must not stop the rest.
        return False


def _is_own_track(file: Path) -> bool:
    return file.suffix.lower() == ".gpx" and OWN_CREATOR in Head.of(file).text[:200]


def _kind(file: Path) -> str:
    words = re.split(r"[^a-z0-9]+", file.name.lower().replace("_slash_", "_"))
    fits = (
        k
        for k, pattern in _WORDS.items()
        if any(re.fullmatch(f"({pattern})[01]?", w) for w in words)
    )
    return next(fits, "")
