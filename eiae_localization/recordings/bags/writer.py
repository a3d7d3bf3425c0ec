"""Write measurements, truth and estimates as a bag, under the standard topic names."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from rosbags import interfaces, rosbag1, rosbag2

from eiae_localization.errors import InputError
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import messages
from eiae_localization.recordings.bags.message_types import ros1_types, ros2_types
from eiae_localization.recordings.bags.storage import BAG_FILES
from eiae_localization.recordings.output import output_file, output_folder, protect
from eiae_localization.recordings.ownership import WRITTEN_BY, is_own_bag_folder
from eiae_localization.recordings.params import params_text
from eiae_localization.recordings.recording import Truth

_METADATA_VERSION = 8  # Humble cannot parse 9
_LAST_SECOND = 2**31 - 1
_FOREVER = interfaces.QosTime(9223372036, 854775807)
_QOS = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=10,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.VOLATILE,
    deadline=_FOREVER,
    lifespan=_FOREVER,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOREVER,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """Made by `write_bag`. Each message is logged at its time of receipt."""

    def __init__(self, writer: Any, settings: Settings, path: Path) -> None:
        self._writer, self._settings, self._path = writer, settings, path
        self._ros1 = isinstance(writer, rosbag1.Writer)
        self._connections: dict[str, Any] = {}

    def add(self, measurement: Measurement) -> None:
        topic, message = messages.of_measurement(measurement, self._settings)
        self.write(topic, message, measurement.received_s)

    def add_truth(self, truth: Truth, frame: MapFrame) -> None:
        for topic, message in messages.of_truth(truth, frame, self._settings).items():
            self.write(topic, message, truth.stamp_s)

    def add_estimate(self, estimate: Estimate) -> None:
        for topic, message in messages.of_estimate(estimate, self._settings).items():
            self.write(topic, message, estimate.stamp_s)

    def write(self, topic: str, message: Any, log_s: float) -> None:
        """Any message of rosbags' ROS 2 types, on any topic."""
        if not 0.0 <= log_s <= _LAST_SECOND:
            raise InputError(
                f"{self._path}: a bag holds times from 0 to {_LAST_SECOND} s, not {log_s:.3f}; "
                "shift the input's clock, or write CSV"
            )
        name = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._connect(topic, name)
        data = ros2_types().serialize_cdr(message, name)
        if self._ros1:
            data = ros2_types().cdr_to_ros1(data, name)
        self._writer.write(self._connections[topic], messages.nanoseconds(log_s), data)

    def _connect(self, topic: str, name: str) -> Any:
        if self._ros1:
            return self._writer.add_connection(topic, name, typestore=ros1_types())
        return self._writer.add_connection(
            topic, name, typestore=ros2_types(), offered_qos_profiles=[_QOS]
        )


@contextmanager
def write_bag(
    path: Path,
    storage: str = "mcap",
    params: Mapping[str, Any] | None = None,
    inputs: Iterable[Path] = (),
) -> Iterator[BagWriter]:
    """All or nothing: a rosbag2 folder with `params` as its params.yaml, or one file if the
    name ends in .mcap, .db3 or .bag.

    A folder that is there already is replaced only if it is empty or a bag that we wrote.
    """
    if path.suffix.lower() in BAG_FILES and not path.is_dir():
        opened = _file(path, tuple(inputs))
    else:
        opened = _folder(path, storage, params, tuple(inputs))
    try:
        with opened as writer:
            yield BagWriter(writer, Settings.from_mapping(params or {}), path)
    except sqlite3.OperationalError as error:  # This is how SQLite reports a full disk.
        raise InputError(f"{path}: cannot be written: {error}") from None


@contextmanager
def _folder(
    path: Path, storage: str, params: Mapping[str, Any] | None, inputs: Sequence[Path]
) -> Iterator[Any]:
    protect(path, inputs)
    old_files = _own_files(path)
    for file in old_files:
        protect(file, inputs)
    with output_folder(path, inputs) as scratch:
        scratch.rmdir()  # rosbags makes the folder itself
        with _rosbag2_writer(scratch, storage) as writer:
            yield writer
        if params is not None:
            (scratch / "params.yaml").write_text(params_text(params), "utf-8")
        for file in old_files:
            file.unlink()


@contextmanager
def _file(path: Path, inputs: Sequence[Path]) -> Iterator[Any]:
    storage = BAG_FILES[path.suffix.lower()]
    if path.with_name("metadata.yaml").exists():
        raise InputError(f"{path}: lies in another bag's folder; choose another output")
    with output_file(path, inputs) as scratch:
        if storage == "ros1":
            with rosbag1.Writer(scratch) as writer:
                yield writer
        else:
            folder = scratch.with_name("bag")
            with _rosbag2_writer(folder, storage) as writer:
                yield writer
            next(folder.glob("bag.*")).replace(scratch)


def _rosbag2_writer(folder: Path, storage: str) -> Any:
    plugin = rosbag2.StoragePlugin[storage.upper()]
    writer = rosbag2.Writer(folder, version=_METADATA_VERSION, storage_plugin=plugin)  # type: ignore[arg-type]
    writer.set_custom_data(*WRITTEN_BY)
    return writer


def _own_files(path: Path) -> list[Path]:
    """The files of the bag that we wrote here before."""
    if not path.is_dir() or not any(path.iterdir()):
        return []
    if not is_own_bag_folder(path):
        raise InputError(f"{path}: is there already and is not a bag that eiae wrote")
    metadata = path / "metadata.yaml"
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        names = set(information["relative_file_paths"])
    except (yaml.YAMLError, KeyError, TypeError):
        raise InputError(f"{metadata}: is damaged, so the bag is not replaced") from None
    listed = [file for file in path.iterdir() if file.name in names]
    return [metadata, *listed, *path.glob("params.yaml")]
