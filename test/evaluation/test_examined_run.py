"""The report examines the replay that it draws, and comes to the doctor's figures."""

import pytest
from recording_files import eiae, save_drive
from synthetic import drive

from eiae_localization.evaluation.mending import examined
from eiae_localization.evaluation.run import examined_run
from eiae_localization.localizer.measurements import Wheels
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.session import Session


def test_the_examination_is_the_doctors_even_where_the_run_is_smoothed(tmp_path):
    folder = save_drive(tmp_path, drive(55.0, sensor_hz=10, fix_hz=2))
    doctors = examined(folder, Choices())
    with open_recording(folder) as recording:
        run, ours = examined_run(Session(recording), smooth=True)
    assert run.smoothed and len(doctors.drifts_m) == 1
    assert ours.drifts_m == pytest.approx(doctors.drifts_m)
    assert ours[2:] == pytest.approx(doctors[2:])


def test_the_report_replays_only_what_it_has_changed(capsys, tmp_path, monkeypatch):
    in_kmh = drive(40.0, sensor_hz=10).changed(
        Wheels, lambda wheels: wheels._replace(speed_mps=3.6 * wheels.speed_mps)
    )
    replayed, run = [], Session.run

    def noted(session, *arguments):
        replayed.append(list(session.recording.values))
        return run(session, *arguments)

    monkeypatch.setattr(Session, "run", noted)
    folder = save_drive(tmp_path / "drive", in_kmh)
    assert eiae(capsys, "report", folder, "-o", tmp_path / "run.html").status == 0
    assert replayed == [[], ["speed_scale"]]
