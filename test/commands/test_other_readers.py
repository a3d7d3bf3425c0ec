"""What `eiae fuse` writes, read by other people's libraries."""

import numpy as np
import pytest
from recording_files import eiae, read_table, save_drive
from synthetic import drive


@pytest.fixture
def fused(capsys, tmp_path, monkeypatch):
    """Writes a track under a name, and gives its path with the CSV's t, east, north and yaw."""
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    folder = save_drive(tmp_path / "drive", drive(15.0))
    eiae(capsys, "fuse", folder, "-o", tmp_path / "o.csv")
    rows = read_table(tmp_path / "o.csv")
    table = np.array([[float(row[name]) for name in ("t", "east", "north", "yaw")] for row in rows])

    def write(name):
        assert eiae(capsys, "fuse", folder, "-o", tmp_path / name).status == 0
        return tmp_path / name, table

    return write


@pytest.mark.parametrize("name", ["o.tum", "bag", "o.bag"])
def test_evo_reads_the_track(fused, name):
    files = pytest.importorskip("evo.tools.file_interface")
    from rosbags import rosbag1, rosbag2

    path, table = fused(name)
    if name == "o.tum":
        track = files.read_tum_trajectory_file(path)
    else:
        with (rosbag2 if name == "bag" else rosbag1).Reader(path) as reader:
            track = files.read_bag_trajectory(reader, "/odometry/filtered")
    assert track.check()[0]
    seen = (track.timestamps, track.positions_xyz[:, :2], track.get_orientations_euler()[:, 2])
    assert np.column_stack(seen) == pytest.approx(table, abs=2e-4)


def test_the_mcap_library_decodes_every_topic_by_the_file_s_own_schemas(fused):
    decoding = pytest.importorskip("mcap_ros2.decoder")
    from mcap.reader import make_reader

    path, table = fused("o.mcap")
    by_topic = {}
    with path.open("rb") as file:
        reader = make_reader(
            file, validate_crcs=True, decoder_factories=[decoding.DecoderFactory()]
        )
        for _, channel, _, message in reader.iter_decoded_messages():
            by_topic.setdefault(channel.topic, []).append(message)
    assert {len(messages) for messages in by_topic.values()} == {len(table)}
    east_m = [message.pose.pose.position.x for message in by_topic["/odometry/filtered"]]
    assert east_m == pytest.approx(table[:, 1], abs=1e-4)
    assert by_topic["/gps/filtered"][-1].latitude == pytest.approx(47.4, abs=0.01)
    assert by_topic["/eiae_localization/status"][-1].status[0].values[0].key == "mode"
