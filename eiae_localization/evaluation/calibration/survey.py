"""One replay that keeps what a calibration needs: the filter's steps, and the raw IMU."""

import math
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.smoother.forward_pass import ForwardRecorder
from eiae_localization.evaluation.examination import examine
from eiae_localization.localizer.diagnostics.cross_check import Corrections
from eiae_localization.localizer.diagnostics.monitor import MAX_LAG_S
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.frames.tf_tree import Rigid
from eiae_localization.localizer.inputs.samples import Decimator
from eiae_localization.localizer.measurements import Imu, StaticTransform
from eiae_localization.localizer.smoothing import add_step
from eiae_localization.localizer.timeline import Checkpoint
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.session import Item, Session

_IMU_STEP_S = 0.095  # The IMU's samples are averaged over this, which bounds the memory.
_ABSENT = (math.nan,) * 3


class Survey:
    """`mounts` are poses in the base frame, by frame, that take the place of the recording's TF."""

    def __init__(self, path: Path, choices: Choices, mounts: Mapping[str, Rigid]) -> None:
        self.recorder = ForwardRecorder()  # of the longest track
        self._current = ForwardRecorder(keeps_disagreeing=True)
        self.corrections = Corrections()  # that were in force on that track
        self.imu_frame = ""
        self.parents: dict[str, str] = {}  # of each frame in TF
        self._imu, self._mean = array("d"), Decimator(_IMU_STEP_S)
        with open_recording(path, choices) as recording:
            session = Session(recording)
            self.localizer, self.settings = session.localizer, session.localizer.settings
            self.mounts = Mounts(self.settings.base_frame)
            self._replaced: Sequence[StaticTransform] = [
                StaticTransform(self.settings.base_frame, frame, *pose)
                for frame, pose in mounts.items()
            ]
            self.localizer.add_observer(self)
            self.examination = examine(session, self._note)

    @property
    def imu(self) -> Array:
        """Rows of the time, the specific force and the angular velocity, as the IMU gave them."""
        table = np.array(self._imu).reshape(-1, 7)
        return table[np.argsort(table[:, 0], kind="stable")]

    def settle(self, step: Checkpoint) -> None:
        add_step(self._current, step)

    def end_track(self) -> None:
        ended, self._current = self._current, ForwardRecorder(keeps_disagreeing=True)
        if ended.has_fixes and len(ended) > len(self.recorder):
            self.recorder, self.corrections = ended, self.localizer.corrections

    def _note(self, item: Item) -> None:
        if isinstance(item, StaticTransform):
            self.parents[item.child.lstrip("/")] = item.parent.lstrip("/")
            self.mounts.add(item)
            for transform in self._replaced:
                self.mounts.add(transform)
                self.localizer.add_transform(transform)
        elif isinstance(item, Imu):
            self.imu_frame = item.frame_id.lstrip("/")
            on_time = abs(item.stamp_s - item.received_s) < MAX_LAG_S
            stamp_s = item.stamp_s if on_time else item.received_s
            fields = (stamp_s, *(item.accel_mps2 or _ABSENT), *(item.gyro_radps or _ABSENT))
            self._imu.extend(self._mean.add(stamp_s, fields) or ())
