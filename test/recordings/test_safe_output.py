import pytest
from recording_files import save_bag

from eiae_localization.errors import InputError
from eiae_localization.localizer.measurements import Fix
from eiae_localization.recordings.output import output_file, output_folder

ITEMS = [Fix(1.0, 1.0, 50.0, 8.0)]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    for target in (tmp_path / "old.csv", tmp_path / "new" / "deep" / "x.csv"):
        with pytest.raises(KeyboardInterrupt), output_file(target) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt
    assert names(tmp_path) == ["old.csv"]
    assert (tmp_path / "old.csv").read_text() == "old"


def test_an_input_is_not_overwritten_under_another_name(tmp_path):
    source, link = tmp_path / "in.csv", tmp_path / "link.csv"
    source.write_text("precious")
    link.symlink_to(source)
    with pytest.raises(InputError, match="an input"), output_file(link, [source]):
        pass


def test_a_folder_keeps_what_is_not_ours(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    with output_folder(tmp_path) as scratch:
        (scratch / "report.html").write_text("new")
    assert names(tmp_path) == ["mine.txt", "report.html"]


def test_a_bag_replaces_only_a_bag_that_we_wrote(tmp_path):
    bag = save_bag(tmp_path / "bag", ITEMS, "sqlite3", {"window": 9})
    (bag / "notes.txt").write_text("mine")
    assert names(save_bag(bag, ITEMS)) == ["bag.mcap", "metadata.yaml", "notes.txt"]
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: {}")
    for target in (bag, bag / "bag.mcap"):
        with pytest.raises(InputError):
            save_bag(target, ITEMS)
    assert names(bag) == ["bag.mcap", "metadata.yaml", "notes.txt"]
