"""How the IMU is turned in the base frame, from its raw samples against the smoothed motion.

Its z axis is where gravity points on average, and the axis that the vehicle turns about. Its yaw
is the angle between the accelerations that it felt and those of the track.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from eiae_localization.estimation.interface import G_MPS2, Array
from eiae_localization.estimation.vehicle.thresholds import STILL_MPS, STILL_RADPS
from eiae_localization.evaluation.calibration.fit import Windows
from eiae_localization.evaluation.calibration.measured import ANGLE, Indices, Measured, jackknifed

_LONGER = "drive for longer, on level ground, with turns both ways"
_BRISKLY = "start, stop and turn more briskly, several times"
_LEAST_WINDOWS = 20  # Chosen: fewer are too few to judge their own scatter by.
_GRAVITY_SIGMA_RAD = 0.015  # Typical: an accelerometer's bias, and a road's camber.
_AXIS_SIGMA_RAD = 0.003  # Typical: how a gyro's axes differ from those of its case.
_SAME_AXIS_RAD = 0.2  # Chosen: a gyro whose axis is further from gravity has axes mixed up.
_LEVELLING_WINDOWS = 10  # Chosen: the slope and the bias are taken as steady over this many.
_GAINS = (0.5, 1.5)  # Chosen: beyond these, the accelerometer does not follow the track.
_REWEIGHTINGS = 6
_CAUCHY_MEDIANS = 2.5  # Chosen: a misfit of this many times the median has half the weight.


class Mounting(NamedTuple):
    """The angles are those of a turn about the base's own axes, from the configured mounting."""

    roll: Measured
    pitch: Measured
    yaw: Measured
    configured: Rotation  # from the IMU's axes to the base's

    @property
    def angles(self) -> list[Measured]:
        return [self.roll, self.pitch, self.yaw]

    @property
    def whole(self) -> list[Measured]:
        """The mounting's own roll, pitch and yaw, with the sigmas of those turns."""
        wholes = zip(self.angles, rpy_rad(self.best), strict=True)
        # Each keeps its distance from the configured value, by which it counts as shown.
        return [one._replace(value=rad, configured=rad - one.value) for one, rad in wholes]

    @property
    def best(self) -> Rotation:
        return Rotation.from_euler("xyz", [one.best for one in self.angles]) * self.configured


def rpy_rad(rotation: Rotation) -> list[float]:
    """Fixed-axis roll, pitch and yaw, as in URDF."""
    with warnings.catch_warnings():  # An IMU that stands on end has many, and any will do.
        warnings.simplefilter("ignore", UserWarning)
        return list(map(float, rotation.as_euler("xyz")))


def mounting(imu: Array, windows: Windows, configured: Rotation) -> Mounting | None:
    """`imu` is as `Survey.imu`. None for one that does not give gravity in three axes."""
    force, rate = (_in_base(imu[:, 0], imu[:, at : at + 3], windows, configured) for at in (1, 4))
    used = np.isfinite(force).all(axis=1)
    moving = (np.abs(windows.speed_mps) > STILL_MPS) | (
        np.abs(windows.yaw_rate_radps) > STILL_RADPS
    )
    used &= moving  # Wherever it was parked, the ground's slope is not the IMU's.
    if used.sum() < _LEAST_WINDOWS or np.count_nonzero(np.nanstd(imu[:, 1:4], axis=0) > 1e-9) < 2:
        return None
    force, rate, windows = force[used], rate[used], Windows(*(one[used] for one in windows))
    if not 0.7 * G_MPS2 < np.linalg.norm(force.mean(axis=0)) < 1.3 * G_MPS2:
        return None

    rough = _levelling(force.mean(axis=0))
    turn_rad, _ = _yaw(rough.apply(force), windows)
    accel_mps2 = windows.accel_mps2 * np.exp(-1j * turn_rad)
    gravity = rough.apply(force) - np.column_stack(
        [accel_mps2.real, accel_mps2.imag, 0.0 * force[:, 0]]
    )
    has_axes = np.isfinite(rate).all() and (np.nanstd(imu[:, 4:], axis=0) > 1e-9).all()
    turns = has_axes and windows.yaw_rate_radps.std() > STILL_RADPS
    lean, lean_sigma_rad = _lean(gravity, rough.apply(rate) if turns else None)
    level = _levelling(rough.inv().apply([*lean, 1.0]))
    turn_rad, turn_sigma_rad = _yaw(level.apply(force), windows)

    yaw = Measured.of("IMU's yaw", ANGLE, 0.0, turn_rad, turn_sigma_rad, _BRISKLY)
    shown_rad = turn_rad * yaw.shown
    roll_rad, pitch_rad, yaw_rad = rpy_rad(Rotation.from_euler("z", shown_rad) * level)
    return Mounting(
        Measured.of("IMU's roll", ANGLE, 0.0, roll_rad, lean_sigma_rad, _LONGER),
        Measured.of("IMU's pitch", ANGLE, 0.0, pitch_rad, lean_sigma_rad, _LONGER),
        yaw._replace(value=yaw_rad),
        configured,
    )


def _in_base(time_s: Array, vectors: Array, windows: Windows, configured: Rotation) -> Array:
    """Their means over each window, in the base's axes as configured."""
    known = np.isfinite(vectors).all(axis=1)
    means = np.column_stack([windows.means(time_s[known], axis) for axis in vectors[known].T])
    return np.asarray(means @ configured.as_matrix().T)


def _levelling(up: Array) -> Rotation:
    """The roll and the pitch that bring this vector to the z axis."""
    x, y, z = up
    return Rotation.from_euler("xyz", [math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0])


def _lean(gravity: Array, rate: Array | None) -> tuple[Array, float]:
    """The x and y of the base's z axis, in axes that are nearly level; and their sigma."""
    lean, sigmas = jackknifed(
        lambda at: gravity[at, :2].sum(0) / gravity[at, 2].sum(), len(gravity)
    )
    variance = sigmas.max() ** 2 + _GRAVITY_SIGMA_RAD**2
    if rate is None:
        return lean, math.sqrt(variance)

    def axis(at: Indices) -> Array:
        # rate = W axis + bias
        causes = np.column_stack([rate[at, 2], np.ones(len(at))])
        tilt = _robust_fit(causes, rate[at, 0] + 1j * rate[at, 1])[0]
        return np.array([tilt.real, tilt.imag])

    by_gyro, sigmas = jackknifed(axis, len(rate))
    gyro_variance = sigmas.max() ** 2 + _AXIS_SIGMA_RAD**2
    if not np.linalg.norm(by_gyro - lean) < _SAME_AXIS_RAD:
        return lean, math.sqrt(variance)
    share = variance / (variance + gyro_variance)
    return lean + share * (by_gyro - lean), math.sqrt(share * gyro_variance)


def _yaw(force: Array, windows: Windows) -> tuple[float, float]:
    """The turn about z that takes level axes to the base's, and its sigma."""
    # f = exp(-i yaw) a + r swing + slope exp(-i psi), where r is the IMU's own place
    felt = _less_steady_part(force[:, 0] + 1j * force[:, 1])
    causes = (windows.accel_mps2, windows.swing_per_s2, np.exp(-1j * windows.yaw_rad))
    matrix = np.column_stack([_less_steady_part(one) for one in causes])

    def gain(at: Indices) -> Array:
        first = _robust_fit(matrix[at], felt[at])[0]
        return np.array([first.real, first.imag])

    (real, imag), sigmas = jackknifed(gain, len(felt))
    size = math.hypot(real, imag)
    if not _GAINS[0] < size < _GAINS[1]:
        return 0.0, math.inf
    return -math.atan2(imag, real), float(sigmas.max()) / size


def _robust_fit(causes: NDArray[Any], effect: NDArray[Any]) -> NDArray[np.complex128]:
    """Least squares with Cauchy's weights, so that a crest or a kerb counts for little."""
    root_weight = np.ones(len(effect))
    for _ in range(_REWEIGHTINGS):
        gains = np.linalg.lstsq(causes * root_weight[:, None], effect * root_weight, rcond=None)[0]
        misfit = np.abs(effect - causes @ gains)
        root_weight = 1.0 / np.hypot(1.0, misfit / (_CAUCHY_MEDIANS * np.median(misfit) + 1e-12))
    return np.asarray(gains, complex)


def _less_steady_part(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    parts = np.array_split(values, len(values) // _LEVELLING_WINDOWS)
    return np.concatenate([part - part.mean() for part in parts])
