"""Open a recording of any kind, with its settings."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags.bag import bag_files
from eiae_localization.recordings.bags.recording import BagRecording
from eiae_localization.recordings.bags.storage import BAG_FILES, mcap, ros1, sqlite
from eiae_localization.recordings.params import read_params
from eiae_localization.recordings.recording import Recording
from eiae_localization.recordings.tables.drive import Drive
from eiae_localization.recordings.tables.drive_files import drive_files, sorted_out
from eiae_localization.recordings.tables.logs.formats import FORMATS, tables_of
from eiae_localization.recordings.tables.table import UnknownFormat

_READABLE = ("ROS 1 and ROS 2 bags", "CSV with a header", *(one.name for one in FORMATS))


class Choices(NamedTuple):
    """What the user says about how to read a recording."""

    params: Mapping[str, Any] | None = None  # in place of the recording's own params.yaml
    overrides: Mapping[str, Any] = {}  # settings that go on top of either
    topics: Mapping[str, str] = {}  # by input: a topic, or "none"


@contextmanager
def open_recording(path: Path, choices: Choices | None = None) -> Iterator[Recording]:
    """A drive folder or one log, a rosbag2 folder or one of its files, or a ROS 1 bag."""
    choices = choices or Choices()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    own_params = _own_params(path)
    uses_own = choices.params is None and own_params.is_file()
    values = {
        **(read_params(own_params) if uses_own else choices.params or {}),
        **choices.overrides,
    }
    Settings.from_mapping(values)
    with closing(_open(path, values, choices.topics)) as recording:
        if own_params.is_file():
            recording.files.append(own_params)
        if uses_own:
            recording.notes.insert(0, f"settings from its own {own_params.name}")
        yield recording


def _own_params(path: Path) -> Path:
    """A lone bag file does not own what lies beside it; one in its rosbag2 folder does."""
    in_own_folder = path.is_file() and path.with_name("metadata.yaml").exists()
    return (path.parent if in_own_folder else path) / "params.yaml"


def _open(path: Path, values: Mapping[str, Any], topics: Mapping[str, str]) -> Recording:
    try:
        kind = BagRecording if _is_bag(path) else Drive
        return kind(path, values, topics)
    except UnknownFormat as error:
        raise InputError(f"{error}. These can be read: {', '.join(_READABLE)}") from None


def _is_bag(path: Path) -> bool:
    """Raises UnknownFormat for a folder, or a file with a bag's name, that holds no recording."""
    if path.is_dir():
        if "gnss" in drive_files(path) or (not bag_files(path) and sorted_out(path)[0]):
            return False
        if not bag_files(path):
            found = ", ".join(file.name for file in sorted_out(path)[1][:8])
            cause = "holds no gnss.csv or other log, and no .mcap, .db3 or .bag file"
            raise UnknownFormat(f"{path}: {cause}{f'; only {found}' * bool(found)}")
        return True
    if not path.is_file() or path.name == "metadata.yaml" or path.suffix.lower() == ".zstd":
        return True
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith((mcap.MAGIC, ros1.MAGIC, sqlite.MAGIC)):
        return True
    if head and path.suffix.lower() in BAG_FILES and not tables_of(path):
        raise UnknownFormat(f"{path}: is not a ROS 1 bag, an mcap file or a sqlite3 bag")
    return False
