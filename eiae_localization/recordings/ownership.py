"""Whose a file is: a recording's, which no output may replace, or an earlier output of ours."""

import mmap
import re
from contextlib import suppress
from pathlib import Path

from eiae_localization.errors import InputError
from eiae_localization.recordings.bags.bag import Bag
from eiae_localization.recordings.bags.storage import BAG_FILES
from eiae_localization.recordings.tables.drive_files import is_log, is_sensor_log

WRITTEN_BY = ("written_by", "eiae_localization")  # in the metadata of each rosbag2 that we write
_MARK = ": ".join(WRITTEN_BY).encode()
_TRACK_TOPICS = {
    "/odometry/filtered",
    "/odometry/local",
    "/gps/filtered",
    "/eiae_localization/status",
}
_HEAD_BYTES = 4096
# How each kind of output starts, since the first release. A TUM file has no header, so it is
# known by the number of decimals in each column.
_OUTPUT_HEADS = (
    rb"t,lat,lon,east,north,yaw,speed,cov_ee,cov_en,cov_nn,mode,error_estimate,protection_level",
    rb"recording,status,output,duration,estimates,dr_share,",
    rb"-?\d+\.\d{6}( -?\d+\.\d{4}){2}( 0 0 0| -?\d+\.\d{4}( -?\d\.\d{9}){2})( -?\d\.\d{9}){2}\n",
    rb'\{"type":"FeatureCollection","features":\[\{"type":"Feature","geometry":'
    rb'\{"type":"LineString","coordinates":\[\n',
    rb'<\?xml [^>]*>\n(<gpx version="1.1" creator="eiae_localization"'
    rb"|<kml [^>]*>\n<Document>\n<name>eiae_localization<)",
    rb'(?s)<!DOCTYPE html>\n.*<link rel="icon" href="data:,">\n.*color: #1c2430;',
)


def is_own_output(file: Path) -> bool:
    """Whether eiae wrote this file. Its content decides, so a copy counts too."""
    if file.name in ("metadata.yaml", "params.yaml"):
        return is_own_bag_folder(file.parent)
    if file.suffix.lower() in BAG_FILES and _is_own_bag_file(file):
        return True
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    return any(re.match(pattern, head) for pattern in _OUTPUT_HEADS)


def is_own_bag_folder(folder: Path) -> bool:
    metadata = folder / "metadata.yaml"
    return metadata.is_file() and _has_mark(metadata)


def belongs_to(file: Path, source: Path) -> bool:
    """Whether an existing file is, under any name, part of the recording at `source`.

    A folder owns all that is in it, used or not, and one file of a rosbag2 stands for its folder.
    A lone log owns only the sensors' logs beside it, since it may lie in any folder.
    """
    if source.is_dir():
        parts = [source, *source.rglob("*")]
    elif source.with_name("metadata.yaml").exists():
        parts = [source.parent, *source.parent.rglob("*")]
    elif is_log(source):
        parts = [part for part in source.parent.iterdir() if is_sensor_log(part)]
    else:
        return False
    # The folders above it count, because the search does not go down a link to a folder.
    return not _identities(parts).isdisjoint(_identities([file, *file.resolve().parents]))


def _identities(paths: list[Path]) -> set[tuple[int, int]]:
    found = set()
    for path in paths:
        with suppress(OSError):  # A link may lead nowhere.
            status = path.stat()
            found.add((status.st_dev, status.st_ino))
    return found


def _is_own_bag_file(file: Path) -> bool:
    """A recorder may have taken the node's topics too, but it leaves no mark of ours."""
    try:
        with Bag(file) as bag:
            return bag.topics.keys() <= _TRACK_TOPICS and (bag.ros1 or _has_mark(file))
    except InputError:
        return False


def _has_mark(file: Path) -> bool:
    if not file.stat().st_size:
        return False
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(_MARK) >= 0
