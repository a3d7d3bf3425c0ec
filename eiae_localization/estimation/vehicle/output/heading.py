"""The yaw and the position that are published, whether or not the yaw bank has settled."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import KNOWN_YAW_VAR, Array, PlaneCovariance
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.states import (
    BASE_AHEAD,
    BASE_LEFT,
    EAST,
    FORWARD,
    LEFT,
    NORTH,
    VELOCITY,
    YAW,
)
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE
from eiae_localization.estimation.vehicle.yaw_bank import UNKNOWN_YAW_VAR

_USABLE_YAW_VAR = 0.6**2  # Chosen: a yaw that is less certain is not worth publishing.
_CLUSTER_RAD = math.pi / 4.0  # Chosen: branches this near the likeliest are one answer.
_CLUSTER_PROBABILITY = 0.97  # Chosen: an answer this likely is given without the others.
# Chosen: the odds that a lever arm which someone has measured is right, and how right.
_MEASURED_ARM_ODDS, _MEASURED_ARM_SIGMA_M = 20.0, 0.03


class BankPose(NamedTuple):
    position_m: complex
    covariance_m2: PlaneCovariance  # within the branches
    spread_m2: float  # between them, per axis
    yaw_rad: float
    yaw_var_rad2: float


class HeldYaw(NamedTuple):
    """The last usable yaw, plus the turns since: what is published while there is none."""

    yaw_rad: float = 0.0
    known: bool = False  # as of the last fix

    @staticmethod
    def placed(yaw_rad: float, navigator: Navigator) -> "HeldYaw":
        """A yaw that is given is known, though the sensors that will track it are not yet heard."""
        held = HeldYaw(yaw_rad).renewed(navigator)
        return held._replace(known=held.known or navigator.imm.branches == 1)

    def turned(self, navigator: Navigator) -> "HeldYaw":
        if _is_blind_at_rest(navigator):
            return self
        turn_rad = navigator.step.yaw_rate_radps * navigator.motion.dt_s
        return HeldYaw(self.yaw_rad + turn_rad, self.known)

    def renewed(self, navigator: Navigator) -> "HeldYaw":
        imm, tracked = navigator.imm, navigator.step.tracks_yaw
        if navigator.yaw_settled:
            yaw_rad, variance = imm.mean(YAW), imm.variance(YAW)
        elif tracked:
            pose = of_bank(imm, navigator.antenna_m)
            yaw_rad, variance = pose.yaw_rad, pose.yaw_var_rad2
        else:
            yaw_rad, variance = course(imm.likeliest, navigator.body.smooth_mps)
        known = navigator.yaw_settled or (tracked and variance < KNOWN_YAW_VAR)
        return HeldYaw(yaw_rad if is_usable(navigator, variance) else self.yaw_rad, known)


def _is_blind_at_rest(navigator: Navigator) -> bool:
    """Whether the vehicle stands with no sensor of its turns, so that its yaw moves by noise."""
    sensed = navigator.motion.yaw_rate_radps is not None or navigator.measures_heading
    return navigator.wheels.at_zero and not sensed


def is_usable(navigator: Navigator, yaw_var_rad2: float) -> bool:
    """Whether to publish this yaw, in place of the last that was usable plus the turns since."""
    step = navigator.step
    if _is_blind_at_rest(navigator):
        return False
    # Without wheels, the wander of a parked receiver's fixes looks like a slow drive.
    drives = not step.tracks_yaw or step.speed_mps**2 >= SIGNIFICANCE**2 * step.speed_var
    return navigator.yaw_settled or yaw_var_rad2 < (_USABLE_YAW_VAR if drives else KNOWN_YAW_VAR)


def of_bank(imm: Imm, antenna_m: complex) -> BankPose:
    """The moments of the Gaussian sum, with the yaw taken as an angle."""
    count = len(imm.layout.hypotheses)
    branches = imm.combined(imm.probability.reshape(-1, 1, count))
    at = [imm.layout.columns[state] for state in (EAST, NORTH, YAW, BASE_AHEAD, BASE_LEFT)]
    x, P, weights = branches.x[:, at], branches.P[:, at][:, :, at], branches.probability
    antennas_m = x[:, 0] + 1j * x[:, 1] + antenna_m * np.exp(1j * x[:, 2])
    if antenna_m and P[0, 3, 3] > 0.0:
        x, P, weights = _with_trusted_arm(x, P, weights)
        antennas_m = np.tile(antennas_m, 2)  # The fixes have placed it, whatever the yaw.

    directions = np.exp(1j * x[:, 2])
    places_m = antennas_m - antenna_m * directions
    position_m = complex(weights.dot(places_m))
    spread_m2 = 0.5 * weights.dot(np.abs(places_m - position_m) ** 2)
    (ee, en), (_, nn) = np.tensordot(weights, P[:, :2, :2], 1).tolist()

    near = np.abs(np.angle(directions / directions[weights.argmax()])) < _CLUSTER_RAD
    if weights[near].sum() > _CLUSTER_PROBABILITY:
        weights = weights * near / weights[near].sum()
    yaw_rad = cmath.phase(weights.dot(directions))
    apart_rad = np.angle(directions * cmath.rect(1.0, -yaw_rad))
    yaw_var = min(weights.dot(apart_rad**2 + P[:, 2, 2]), UNKNOWN_YAW_VAR)
    return BankPose(position_m, (ee, en, nn), float(spread_m2), yaw_rad, float(yaw_var))


def _with_trusted_arm(x: Array, P: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Add to each branch its twin in which the base is on the turning point, as configured.

    The model leaves the base offset d free, so that a wrong lever arm can be learnt. A turn on
    the spot then fits any yaw. But a measured arm is usually right, and the estimate under that
    narrower prior follows from the one at hand by conditioning on d = 0.
    """
    S = P[:, 3:, 3:] + _MEASURED_ARM_SIGMA_M**2 * np.eye(2)
    S_inverse, offset_m = np.linalg.inv(S), x[:, 3:, None]
    K = P[:, :, 3:] @ S_inverse
    # The Savage-Dickey ratio: the density of d = 0 now, over its density at the start.
    nis = (offset_m.swapaxes(1, 2) @ S_inverse @ offset_m).ravel()
    ratio = np.exp(-0.5 * nis) * model.BASE_OFFSET_SIGMA_M**2 / np.sqrt(np.abs(np.linalg.det(S)))
    weights = np.concatenate((weights, weights * _MEASURED_ARM_ODDS * ratio))
    x = np.concatenate((x, x - (K @ offset_m)[:, :, 0]))
    return x, np.concatenate((P, P - K @ P[:, 3:])), weights / weights.sum()


def course(imm: Imm, smooth_mps: complex) -> tuple[float, float]:
    """The direction of travel and its variance, for a vehicle whose yaw nothing tracks."""
    speed_mps, angle_rad = cmath.polar(imm.mean_vector(VELOCITY))
    # At rest the noise alone gives a speed now and then, but not for long.
    speed_mps = min(speed_mps, abs(smooth_mps))
    variance = max(imm.variance(FORWARD), imm.variance(LEFT)) / (speed_mps**2 + 1e-12)
    return imm.mean(YAW) + angle_rad, min(variance, UNKNOWN_YAW_VAR)
