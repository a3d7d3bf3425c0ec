import math
import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest
import yaml
from recording_files import add_transforms, read, save_bag
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from synthetic import drive

from eiae_localization.errors import InputError
from eiae_localization.localizer import messages
from eiae_localization.localizer.measurements import Fix, Imu, StaticTransform, Wheels
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.bags.bag import Bag
from eiae_localization.recordings.bags.messages import of_measurement
from eiae_localization.recordings.bags.packed import Unpacker
from eiae_localization.recordings.bags.writer import write_bag

ITEMS = drive(12.0).items
NAMES = ["bag.mcap", "bag.db3", "bag.bag"]


def summary(items):
    return [(type(item), round(item.stamp_s, 6), item[2]) for item in items]


def copy_bag(source, writer, **options):
    with AnyReader([source]) as reader, writer:
        made = {
            c.id: writer.add_connection(c.topic, c.msgtype, typestore=reader.typestore, **options)
            for c in reader.connections
        }
        for connection, log_ns, data in reader.messages():
            writer.write(made[connection.id], log_ns, data)


@pytest.mark.parametrize("name", NAMES)
def test_what_is_written_reads_back_here_and_in_rosbags(tmp_path, name):
    path = save_bag(tmp_path / name, ITEMS)
    assert summary(read(path)[1]) == summary(ITEMS)
    with AnyReader([path]) as reader, Bag(path) as bag:
        theirs = sorted((t, c.topic, bytes(data)) for c, t, data in reader.messages())
        assert sorted((t, topic.name, data) for t, topic, data in bag.messages()) == theirs
        assert {topic.name: topic.messages for topic in bag.topics.values()} == {
            name: topic.msgcount for name, topic in reader.topics.items()
        }
        assert not bag.damaged


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_folder_has_metadata_that_humble_parses_and_reads_without_it(tmp_path, storage):
    path = save_bag(tmp_path / "plain", ITEMS[:9], storage).rename(tmp_path / "odd #1?")
    metadata = yaml.safe_load((path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, storage)
    for topic in metadata["topics_with_message_count"]:
        assert (
            yaml.safe_load(topic["topic_metadata"]["offered_qos_profiles"])[0]["reliability"] == 1
        )
    (path / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    assert summary(read(path)[1]) == summary(ITEMS[:9])
    (path / "metadata.yaml").unlink()
    assert summary(read(path)[1]) == summary(ITEMS[:9])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_a_bag_cut_short_gives_its_start_and_says_so(tmp_path, name, share):
    path = save_bag(tmp_path / name, ITEMS)
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    recording, items = read(path)
    assert len(items) > (share - 0.2) * len(ITEMS)
    assert summary(items) == summary(ITEMS)[: len(items)]
    assert [finding.code for finding in recording.findings] == ["damaged_bag"]


@pytest.mark.parametrize("name", NAMES)
def test_any_damage_gives_measurements_or_an_input_error(tmp_path, name):
    path, rng = save_bag(tmp_path / name, ITEMS[:40]), random.Random(0)
    whole, readable = path.read_bytes(), 0
    for _ in range(150):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        for _ in range(rng.choice([0, 3, 30])):
            data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
        path.write_bytes(data)
        with suppress(InputError):
            readable += bool(read(path)[1])
    assert readable > 30


def test_sqlite_rows_are_found_though_the_tree_above_them_is_lost(tmp_path):
    mounts = [StaticTransform("a", f"b{i}", (i, 0, 0), (0, 0, 0, 1)) for i in range(200)]
    with write_bag(tmp_path / "bag.db3") as bag:
        add_transforms(bag, mounts, 0.0)  # spills over several pages
        for item in ITEMS:
            bag.add(item)
    with closing(sqlite3.connect(tmp_path / "bag.db3")) as database:
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'messages'"
        (root,) = database.execute(query).fetchone()
    with (tmp_path / "bag.db3").open("r+b") as file:
        file.seek(4096 * (root - 1))
        file.write(bytes(4096))
    items = read(tmp_path / "bag.db3")[1]
    assert (items[:200], summary(items[200:])) == (mounts, summary(ITEMS))


def test_a_killed_sqlite_recorder_leaves_its_messages_in_the_wal_file(tmp_path):
    live, left = save_bag(tmp_path / "live.db3", ITEMS[:3]), tmp_path / "left"
    left.mkdir()
    with closing(sqlite3.connect(live)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; DELETE FROM message_definitions;"
            "INSERT INTO messages SELECT id + 3, topic_id, timestamp + 1, data FROM messages;"
        )
        for file in (live, tmp_path / "live.db3-wal"):
            shutil.copy(file, left)
    assert len(read(left)[1]) == 6


@pytest.mark.parametrize(
    ("storage", "mode"), [("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "STORAGE")]
)
def test_compressed_rosbag2(tmp_path, storage, mode):
    plugin = rosbag2.StoragePlugin[storage]
    writer = rosbag2.Writer(tmp_path / "packed", version=9, storage_plugin=plugin)
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    copy_bag(save_bag(tmp_path / "plain", ITEMS), writer)
    assert summary(read(tmp_path / "packed")[1]) == summary(ITEMS)


@pytest.mark.parametrize("method", ["BZ2", "LZ4"])
def test_compressed_ros1_written_topic_by_topic(tmp_path, method):
    writer = rosbag1.Writer(tmp_path / "packed.bag")
    writer.set_compression(writer.CompressionFormat[method])
    writer.chunk_threshold = 5000
    with AnyReader([save_bag(tmp_path / "plain.bag", ITEMS)]) as reader, writer:
        for old in reader.connections:
            new = writer.add_connection(old.topic[1:], old.msgtype, msgdef="", md5sum=old.digest)
            for _, log_ns, data in reader.messages([old]):
                writer.write(new, log_ns, data)
    found = summary(read(tmp_path / "packed.bag")[1])
    assert set(found) == set(summary(ITEMS))
    assert [row[1] for row in found] == [row[1] for row in summary(ITEMS)]


def test_a_split_bag_reads_in_order_even_if_its_last_file_is_empty(tmp_path):
    for number, start, end in ((2, 0, 100), (10, 100, 300), (11, 300, None)):
        save_bag(tmp_path / f"run_{number}.mcap", ITEMS[start:end])
    (tmp_path / "run_12.mcap").touch()
    recording, items = read(tmp_path)
    assert summary(items) == summary(ITEMS)
    assert [finding.code for finding in recording.findings] == ["damaged_bag"]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("version", [8, 9])
def test_a_latched_topic_is_known(tmp_path, storage, version):
    source = save_bag(tmp_path / "plain", ITEMS[:1])
    with AnyReader([source]) as reader:
        (qos,) = reader.connections[0].ext.offered_qos_profiles
    plugin = rosbag2.StoragePlugin[storage]
    writer = rosbag2.Writer(tmp_path / "latched", version=version, storage_plugin=plugin)
    latching = qos._replace(durability=type(qos.durability).TRANSIENT_LOCAL)
    copy_bag(source, writer, offered_qos_profiles=[latching])
    with Bag(source) as plain, Bag(tmp_path / "latched") as latched:
        assert [bag.topics["/imu/data"].latched for bag in (plain, latched)] == [False, True]


def test_ros1_messages_convert_to_the_bytes_that_ros2_publishes(tmp_path):
    with (
        Bag(save_bag(tmp_path / "old.bag", ITEMS[:9])) as old,
        Bag(save_bag(tmp_path / "new.mcap", ITEMS[:9])) as new,
    ):
        converted = [old.as_cdr(topic, data) for _, topic, data in old.messages()]
        assert converted == [data for _, _, data in new.messages()]


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("length", range(9))
def test_unpacking_agrees_with_rosbags_and_the_nodes_conversion(ros1, length):
    rng, frame = random.Random(length), "f" * length

    def scramble(message):
        for name, value in vars(message).items():
            if isinstance(value, float):
                setattr(message, name, rng.random())
            elif hasattr(value, "dtype"):
                value[:] = [rng.choice([-1.0, rng.random()]) for _ in value]
            elif hasattr(value, "__msgtype__"):
                scramble(value)

    cases = {
        messages.from_nav_sat_fix: Fix(5.25, 6.0, 0.0, 0.0, math.nan, None, -1),
        messages.from_imu: Imu(5.25, 6.0),
        messages.from_odometry: Wheels(5.25, 6.0, 0.0),
    }
    for convert, item in cases.items():
        message = of_measurement(item, Settings())[1]
        message.header.frame_id = frame
        if isinstance(item, Wheels):
            message.child_frame_id = "c" * rng.randrange(9)
        scramble(message)
        data = types.ros2_types().serialize_cdr(message, message.__msgtype__)
        data = types.ros2_types().cdr_to_ros1(data, message.__msgtype__) if ros1 else data
        unpack = Unpacker(ros1).by_type[message.__msgtype__]
        assert unpack(bytes(data), 6.0) == convert(message, 6.0)


def test_big_endian_messages_read_and_spoilt_ones_are_counted(tmp_path):
    store, message = types.ros2_types(), of_measurement(ITEMS[2], Settings())[1]
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        connection = writer.add_connection("/fix", types.NAV_SAT_FIX, typestore=store)
        data = store.serialize_cdr(message, types.NAV_SAT_FIX, little_endian=False)
        writer.write(connection, 1000 * 10**9, data)
        writer.write(connection, 1001 * 10**9, b"\0\1\0\0 spoilt")
    recording, items = read(tmp_path / "bag")
    assert summary(items) == summary([ITEMS[2]])
    assert recording.notes == ["/fix: 1 messages could not be decoded"]
