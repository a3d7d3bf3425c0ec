"""A fix: the base's position, plus the antenna's lever arm and the receiver's correlated error."""

from functools import cache

import numpy as np

from eiae_localization.estimation.interface import Array, PlaneCovariance
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Innovation, Observation

_H = np.eye(s.SIZE)[s.POSITION] + np.eye(s.SIZE)[s.GNSS_ERROR]


def observe(
    x: Array, fix_m: complex, antenna_m: complex, white_m2: PlaneCovariance, drift_factor: float
) -> Observation:
    """Fixes whose error is running away scatter more as well."""
    ee, en, nn = white_m2
    R = _widths(drift_factor) * np.array((ee, en, en, nn)).reshape(2, 2)
    residual_m = np.array((fix_m.real, fix_m.imag)) - x[:, : s.SIZE].dot(_H.T)
    if not antenna_m:
        return Observation(residual_m, _H, R)
    arm_m = antenna_m * np.exp(1j * x[:, s.YAW])
    H = np.empty((s.MODELS, *_H.shape))
    H[:] = _H
    H[:, 0, s.YAW], H[:, 1, s.YAW] = -arm_m.imag, arm_m.real
    return Observation(residual_m - arm_m.view(float).reshape(-1, 2), H, R)


def observe_rival(
    x: Array,
    fix_m: complex,
    antenna_m: complex,
    white_m2: PlaneCovariance,
    first: int,
    velocity_mps: complex,
) -> Observation:
    """A further source, whose own error and latency are the states from `first` on."""
    ee, en, nn = white_m2
    linear = np.zeros(x.shape[1], complex)
    linear[[s.EAST, s.NORTH, first, first + 1]] = (1.0, 1j, 1.0, 1j)
    linear[s.FIX_LATENCY], linear[first + 2] = velocity_mps, -velocity_mps
    arm_m = antenna_m * np.exp(1j * x[:, s.YAW])
    rows = np.tile(linear, (s.MODELS, 1))
    rows[:, s.YAW] = 1j * arm_m
    residual_m = (fix_m - x @ linear - arm_m).view(float).reshape(-1, 2)
    H = np.stack((rows.real, rows.imag), axis=1)
    return Observation(residual_m, H, np.array(((ee, en), (en, nn))))


@cache
def _widths(drift_factor: float) -> Array:
    return np.where(np.arange(s.MODELS) == s.FIX_DRIFT, drift_factor**0.5, 1.0)[:, None, None]


def nis_by_input(
    seen: Innovation, direction: complex, reckoning: bool
) -> tuple[float, float, float]:
    """The nominal model's, per degree of freedom: of the fix, the wheels and the gyro.

    Those two are inputs. The fix tests the one along the track, and the other across it.
    """
    whole = 0.5 * seen.nis[s.NOMINAL]
    if not reckoning:
        return (whole, 0.0, 0.0)
    (ee, en), (_, nn) = seen.S[s.NOMINAL].tolist()
    residual_m = complex(*seen.observation.residual[s.NOMINAL].tolist()) / direction
    east, north = direction.real, direction.imag
    along_m2 = ee * east * east + 2.0 * en * east * north + nn * north * north
    across_m2 = ee * north * north - 2.0 * en * east * north + nn * east * east
    return (whole, residual_m.real**2 / along_m2, residual_m.imag**2 / across_m2)
