"""A state file of each format version, as the code of its time wrote it. Never edit one."""

import json
import math
import shutil
from pathlib import Path

import pytest

from eiae_localization import Fix, Imu, Localizer, Settings, Wheels, replay
from eiae_localization.recordings.state_file import StateFile


def test_version_1_gives_a_parked_robot_its_datum_heading_and_calibration(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("state_v1.json"), tmp_path))
    saved = json.loads(path.read_text())
    localizer = Localizer(Settings(datum=(47.4, 8.5, 400.0), antenna_offset=(0.4, 0.1, 0.0)))
    assert not StateFile(path, localizer).findings(False)

    pose, items = saved["pose"], []
    place = localizer.frame.to_geodetic(pose["antenna_east_m"], pose["antenna_north_m"])
    for now_s in (100.0, 100.1, 100.2):
        items += [Imu(now_s, now_s, (0.0, 0.0, 1e-4)), Wheels(now_s, now_s, 0.0)]
        items.append(Fix(now_s, now_s, *place, 400.0, (2e-4, 0.0, 2e-4)))
    *_, last = replay(localizer, items)
    assert last.ready and last.solution.wheel_scale == pytest.approx(0.96, abs=0.01)
    assert last.solution.yaw_rad == pytest.approx(
        math.remainder(pose["yaw_rad"], math.tau), abs=0.01
    )
