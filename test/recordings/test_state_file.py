"""The state file: whatever is wrong with it gives a finding, and nobody else's file is lost."""

import json

import pytest

from eiae_localization import Fix, Localizer
from eiae_localization.recordings.state_file import SAVE_PERIOD_S, StateFile


def opened(path):
    localizer = Localizer()
    file = StateFile(path, localizer)
    return file, localizer, [finding.code for finding in file.findings(False)]


def run_once(path):
    file, localizer, _ = opened(path)
    localizer.add(Fix(1.0, 1.0, 47.0, 8.0, 400.0))
    file.save()
    return file


@pytest.fixture
def path(tmp_path):
    run_once(tmp_path / "state.json")
    return tmp_path / "state.json"


def test_a_missing_file_is_made_with_its_folder_and_then_restores(tmp_path):
    path = tmp_path / "new" / "state.json"
    assert opened(path)[2] == ["state_missing"]
    run_once(path)
    _, localizer, codes = opened(path)
    assert localizer.frame.datum == (47.0, 8.0, 400.0) and not codes
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("kept", [0, 1, 20, 60, 300, -3])
@pytest.mark.parametrize("filling", [b"", b"\0" * 100])
def test_a_file_that_is_cut_short_gives_a_cold_start_and_is_replaced(path, kept, filling):
    path.write_bytes(path.read_bytes()[:kept] + filling)
    _, localizer, codes = opened(path)
    assert codes == ["state_damaged"] and localizer.frame is None
    run_once(path)
    assert not opened(path)[2]


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("state_version", lambda text: json.dumps({**json.loads(text), "version": 2})),
        ("state_version", lambda text: text.replace('"version": 1', '"version": 2')[:80]),
        ("state_damaged", lambda text: "/**:\n  ros__parameters:\n    frequency: 10.0\n"),
    ],
)
def test_a_later_version_or_another_kind_of_file_is_never_overwritten(path, code, change):
    path.write_text(text := change(path.read_text()))
    file = run_once(path)
    file.save_if_due(1e3, True)
    assert [(one.code, bool(one.level)) for one in file.findings(True)] == [(code, True)]
    assert path.read_text() == text and opened(path)[1].frame is None


def test_a_file_that_cannot_be_written_is_out_of_date_and_is_not_used(path):
    path.chmod(0o444)
    _, localizer, codes = opened(path)
    assert codes == ["state_unwritable"] and localizer.frame is None


def test_a_folder_that_is_a_file_and_a_path_that_is_a_folder_are_named(path):
    assert "state_unwritable" in [one.code for one in run_once(path / "state.json").findings(False)]
    assert opened(path.parent)[2] == ["state_damaged"]


def test_it_is_saved_every_few_seconds_and_as_soon_as_the_vehicle_moves(path):
    def saves(now_s, at_rest):
        path.unlink(missing_ok=True)
        file.save_if_due(now_s, at_rest)
        file.flush()
        return path.exists()

    file = opened(path)[0]
    assert saves(100.0, True) and not saves(100.2, True) and saves(100.4, False)
    assert not saves(100.6, False) and saves(100.5 + SAVE_PERIOD_S, False)
