"""The error that is claimed: the filter's own covariance, and what that cannot know."""

import math

from eiae_localization.estimation.error_model import protection_level_m
from eiae_localization.estimation.vehicle.fix_noise import FixNoise
from eiae_localization.estimation.vehicle.state import Covariance

_LEAST_SHARE = 0.03
_FADE_S = 20.0
_TAIL = 1.2  # real errors have heavier tails than a Gaussian
_POWER = 0.3


def claimed_m2(
    own_m2: Covariance, noise: FixNoise, doubt_m: complex, fix_age_s: float, reckoning: bool
) -> Covariance:
    scale = 1.0
    if reckoning and noise.correlated_m:
        # The gain leans on what the receiver states; the claim, on how the fixes have behaved.
        share = min(max(noise.measured_share / _POWER, _LEAST_SHARE), 1.0)
        scale = noise.caution * (1.0 + (share - 1.0) * math.exp(-fix_age_s / _FADE_S))
    ee_m2, nn_m2 = max(own_m2[0], 0.0), max(own_m2[2], 0.0)
    most_m2 = math.sqrt(ee_m2 * nn_m2)
    en_m2 = min(max(own_m2[1], -most_m2), most_m2)
    unseen_m2 = noise.unseen_var + 1e-6 * (1.0 + ee_m2 + nn_m2 + abs(doubt_m) ** 2)
    return (
        scale * ee_m2 + unseen_m2 + doubt_m.real**2,
        scale * en_m2 + doubt_m.real * doubt_m.imag,
        scale * nn_m2 + unseen_m2 + doubt_m.imag**2,
    )


def bound_m(covariance_m2: Covariance) -> float:
    return _TAIL * protection_level_m(*covariance_m2)
