"""The calibration: replay, smooth and measure, and again for as long as something was far off."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.vehicle.states import BASE_OFFSET, FIX_LATENCY
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE
from eiae_localization.evaluation.calibration import coarse, imu_mounting, sensors
from eiae_localization.evaluation.calibration.fit import Fit, Windows
from eiae_localization.evaluation.calibration.imu_mounting import Mounting
from eiae_localization.evaluation.calibration.measured import Measured
from eiae_localization.evaluation.calibration.survey import Survey
from eiae_localization.evaluation.examination import Examination
from eiae_localization.localizer.frames.tf_tree import Rigid
from eiae_localization.localizer.measurements import Vector
from eiae_localization.localizer.settings import SPECS
from eiae_localization.recordings.opening import Choices

_MAX_ROUNDS = 5
# The findings of a wrong sign or unit, which the raw samples show ahead of any filter.
_GROSS = ("gyro_sign", "gyro_units", "speed_sign", "accel_units", "twist_frame")
# Chosen: a replay misleads the fit if a scale, the IMU's mounting or an antenna's height is further
# off than this, or the error of a lever arm times the fixes' latency is larger.
_FAR_SCALE, _FAR_RAD, _FAR_HEIGHT_M, _FAR_M_S = 0.15, math.radians(3.0), 1.0, 0.02
_UPRIGHT_RAD = math.radians(25.0)  # Within this, the node takes an IMU to be mounted upright.


class Calibration:
    """It is carried out when it is made."""

    def __init__(self, path: Path, choices: Choices) -> None:
        self.measured: list[Measured] = []  # by the last round
        self.settings: dict[str, Any] = {}  # that differ from the recording's
        self.mounts: dict[str, Rigid] = {}  # in the base frame, of the frames that TF has wrong
        # The wheels mostly read backwards, and nothing has shown whether they should.
        self.reverses = False
        self.drift_with_mounting_m = 0.0  # if `imu_mounting` was left out for making it worse
        self.survey = Survey(path, choices, {})  # the last replay, which has those changes
        self.before: Examination = self.survey.examination
        if not self.survey.recorder.has_fixes:
            cause = "it holds no usable fix to measure against"
            raise InputError(f"{path}: no_gnss: {cause}", "no_gnss")
        self._first_settings = self.survey.settings
        self._first_places: dict[str, Vector] = {}  # of each antenna, by its source

        for rounds_left in reversed(range(_MAX_ROUNDS)):
            tried, forward = (dict(self.settings), dict(self.mounts)), self.survey.recorder.take()
            far_off = (rounds_left > 0 and self._mend_gross_errors(forward)) or self._measure(
                forward
            )
            if (self.settings, self.mounts) == tried:
                break
            self.survey = self._replay(path, choices, self.settings)
            if not (far_off and self.survey.recorder.has_fixes):
                break
        if "imu_mounting" in self.settings and self.survey.examination.drifts_more_than(
            self.before
        ):
            self._question_mounting(path, choices)

    def _replay(self, path: Path, choices: Choices, settings: dict[str, Any]) -> Survey:
        values = {**self.before.session.recording.values, **settings}
        return Survey(path, Choices(values, {}, choices.topics), self.mounts)

    def _question_mounting(self, path: Path, choices: Choices) -> None:
        """Even a true mounting can do harm, since it may put a poor accelerometer to use."""
        others = {name: value for name, value in self.settings.items() if name != "imu_mounting"}
        without = self._replay(path, choices, others)
        if self.survey.examination.drifts_more_than(without.examination):
            self.drift_with_mounting_m = self.survey.examination.drift_m
            self.settings, self.survey = others, without

    def _set(self, name: str, value: Any) -> None:
        """A value that the setting cannot hold is only reported."""
        low, high = SPECS[name].limits or (-math.inf, math.inf)
        if isinstance(value, float) and not low <= value <= high:
            return
        self.settings[name] = value
        if value == getattr(self._first_settings, name):
            del self.settings[name]

    def _mend_gross_errors(self, forward: ForwardPass) -> bool:
        """The wrong signs and units, by the node's own findings and by the chords between fixes."""
        survey, mends = self.survey, dict[str, Any]()
        for item in survey.examination.session.findings():
            mends |= item.finding.mend if item.finding.code in _GROSS else {}
        # The chords come last, since the node may have taken the word of another wrong sensor.
        for name, factor in coarse.factors(forward).items():
            if name == "gyro_scale":
                factor *= survey.corrections.gyro_factor
            if mends.pop(name, None) and name == "speed_scale":  # Chords cannot show that sign.
                factor = -factor
            if abs(factor - 1.0) > _FAR_SCALE:
                mends[name] = float(f"{factor * getattr(survey.settings, name):.4g}")
        before = dict(self.settings)
        for name, value in mends.items():
            self._set(name, value)
        return self.settings != before

    def _measure(self, forward: ForwardPass) -> bool:
        """Take what the smoother finds. Says whether anything was so far off as to mislead it."""
        settings = self.survey.settings
        fit = Fit(forward, settings)
        windows = fit.windows()
        mounting = _mounting(self.survey, windows)
        others = self._against_first(
            [
                *sensors.scales(fit, windows, settings),
                *sensors.delays(fit, settings),
                *sensors.receiver(fit, settings),
            ]
        )
        self.reverses = forward.step.has_wheels.any() and windows.speed_mps.sum() < 0.0
        if self.reverses and mounting and _faces(mounting, math.pi):
            self._set("speed_scale", -settings.speed_scale)
            return True
        self.reverses &= not (mounting and _faces(mounting, 0.0))

        for one in others:
            if one.name in SPECS:
                self._set(one.name, one.best if one.changes else one.configured)
        antennas, raised_m = self._place_antennas(fit)
        turned_rad = self._turn_imu(mounting) if mounting else 0.0
        self.measured = antennas + (mounting.whole if mounting else []) + others
        return turned_rad > _FAR_RAD or raised_m > _FAR_HEIGHT_M or _misled_by_lever_arm(fit)

    def _against_first(self, measured: Iterable[Measured]) -> list[Measured]:
        """What counts is how a value differs from the user's, and not from an earlier round's."""
        return [
            one._replace(configured=getattr(self._first_settings, one.name, one.configured))
            for one in measured
        ]

    def _place_antennas(self, fit: Fit) -> tuple[list[Measured], float]:
        """Their measures, and the most by which this round has changed a height."""
        measured, raised_m, settings_used = [], 0.0, set[str]()
        for number, source in enumerate(fit.forward.sources):
            arm = self.survey.localizer.lever_arm(source)
            # Several antennas on one topic share a setting, which only the first can have.
            if arm is None or arm.setting in settings_used - {""}:
                continue
            settings_used.add(arm.setting)
            set_x_m, set_y_m, set_z_m = arm.offset_m
            first_m = self._first_places.setdefault(source, (set_x_m, set_y_m, set_z_m))
            axes = zip(sensors.antenna(fit, number, arm), first_m, strict=True)
            x, y, z = found = [one._replace(configured=first) for one, first in axes]
            measured += found
            # x and y are one place, but a height from a tape measure is seldom bettered.
            plane_m = (x.best, y.best) if x.changes or y.changes else first_m[:2]
            place_m = (*plane_m, z.best if z.changes else z.configured)
            raised_m = max(raised_m, abs(place_m[2] - set_z_m))
            frame = arm.frame_id.lstrip("/")
            if (mount := self.survey.mounts.mount(frame)) is None:
                self._set(arm.setting, place_m)
            elif place_m != first_m or frame in self.mounts:
                self.mounts[frame] = Rigid(place_m, mount.rotation)
        return measured, raised_m

    def _turn_imu(self, mounting: Mounting) -> float:
        """Gives the angle by which this round has changed it."""
        turned_rad = float((mounting.best * mounting.configured.inv()).magnitude())
        # A mounting puts the accelerometer to use, which does harm unless it has the forward axis.
        forward_known = mounting.yaw.shown or turned_rad < _UPRIGHT_RAD
        if not (forward_known and any(one.changes for one in mounting.angles)):
            return 0.0
        if mount := self.survey.mounts.mount(self.survey.imu_frame):
            x, y, z, w = mounting.best.as_quat().tolist()
            mount = self.mounts.get(self.survey.imu_frame, mount)  # The antenna may share it.
            self.mounts[self.survey.imu_frame] = Rigid(mount.translation_m, (x, y, z, w))
        else:
            self._set("imu_mounting", tuple(round(one.value, 4) + 0.0 for one in mounting.whole))
        return turned_rad


def measured_imu_mounting(path: Path, choices: Choices) -> list[float] | None:
    """The setting `imu_mounting` alone, from one round; None unless the drive shows all of it."""
    survey = Survey(path, choices, {})
    if not survey.recorder.has_fixes:
        return None
    mounting = _mounting(survey, Fit(survey.recorder.take(), survey.settings).windows())
    if mounting is None or not all(one.shown for one in mounting.angles):
        return None
    return [round(one.value, 4) + 0.0 for one in mounting.whole]


def _mounting(survey: Survey, windows: Windows) -> Mounting | None:
    settings = survey.settings
    configured = Rotation.from_euler("xyz", settings.imu_mounting or (0.0, 0.0, 0.0))
    if mount := survey.mounts.mount(survey.imu_frame):
        configured = Rotation.from_quat(mount.rotation)
    imu = survey.imu * np.repeat([1.0, settings.accel_scale, 1.0], [1, 3, 3])
    return imu_mounting.mounting(imu, windows, configured)


def _misled_by_lever_arm(fit: Fit) -> bool:
    """Whether late fixes of an antenna that is far from its configured place have misled the fit.

    In a turn the antenna swings round the base, and late fixes show that swing late. The model
    allows for this only as far as the lever arm is configured.
    """
    offset_m = math.hypot(*(fit.mean({state: 1.0}) for state in BASE_OFFSET))
    latency_s = abs(fit.mean({FIX_LATENCY: 1.0})) - SIGNIFICANCE * fit.sigma({FIX_LATENCY: 1.0})
    return offset_m * latency_s > _FAR_M_S


def _faces(mounting: Mounting, yaw_rad: float) -> bool:
    """Whether the IMU is shown to be as configured, but for about this turn about z."""
    tilt_rad = math.hypot(mounting.roll.value, mounting.pitch.value)
    off_rad = abs(wrap_rad(mounting.yaw.value - yaw_rad))
    return mounting.yaw.shown and max(tilt_rad, off_rad) < _UPRIGHT_RAD
