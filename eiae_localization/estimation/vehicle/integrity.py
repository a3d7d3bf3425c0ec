"""The error that is claimed: the filter's own covariance, and what that cannot know."""

import math

from eiae_localization.estimation.error_model import protection_level_m
from eiae_localization.estimation.vehicle.fix_noise import FixNoise
from eiae_localization.estimation.vehicle.state import Covariance

# Shares of the stated and of the measured variance that go to an offset too slow to observe.
_UNSEEN_OF_STATED, _UNSEEN_OF_MEASURED = 0.25**2, 0.6
_UNSTATED_CAUTION = 2.5  # added where a receiver states nothing, and so gives no warning
_USUAL_SHARE, _LEAST_SHARE = 0.4, 0.02  # of the assumed variance that the fixes turn out to have
_UNCHECKED_SHARE = 1.5  # added where nothing can measure the error either
_FADE_S = 20.0
_TAIL = 1.2  # real errors have heavier tails than a Gaussian


def claimed_m2(
    own_m2: Covariance, noise: FixNoise, doubt_m: complex, fix_age_s: float, reckoning: bool
) -> Covariance:
    scale, unseen_m2 = 1.0, _UNSEEN_OF_STATED * noise.stated_m**2
    if noise.white:  # what the scatter leaves unexplained
        unseen_m2 = max((0.5 * noise.stated_m) ** 2 - noise.jitter.usual_var, 0.0)
        if noise.white_share < (0.3 if reckoning else 0.8):  # a spell of it proves little
            unseen_m2 += (1.0 + _UNCHECKED_SHARE) * noise.sigma_m**2
    elif not noise.precise:
        scale, more_m2 = _for_correlated_fixes(noise, fix_age_s, reckoning)
        # A position learnt from white fixes, and reckoned since, has none of their offset.
        exposed = min(max((0.45 - noise.white_share) / 0.15, 0.0), 1.0) if reckoning else 1.0
        scale, unseen_m2 = 1.0 + exposed * (scale - 1.0), exposed * (unseen_m2 + more_m2)

    # Rounding must not be able to make the result indefinite.
    ee_m2, nn_m2 = max(own_m2[0], 0.0), max(own_m2[2], 0.0)
    most_m2 = math.sqrt(ee_m2 * nn_m2)
    en_m2 = min(max(own_m2[1], -most_m2), most_m2)
    unseen_m2 += 1e-6 * (1.0 + ee_m2 + nn_m2 + abs(doubt_m) ** 2)
    return (
        scale * ee_m2 + unseen_m2 + doubt_m.real**2,
        scale * en_m2 + doubt_m.real * doubt_m.imag,
        scale * nn_m2 + unseen_m2 + doubt_m.imag**2,
    )


def _for_correlated_fixes(
    noise: FixNoise, fix_age_s: float, reckoning: bool
) -> tuple[float, float]:
    """A factor on the filter's covariance, and a variance to add."""
    measured_m2 = min(noise.measured_var, 4.0 * noise.sigma_m**2)
    scale = 1.0
    if reckoning:
        # The gain leans on what the receiver states; the claim, on how the fixes have behaved.
        # That speaks only for the part of the error that came from fixes, so it fades.
        share = (measured_m2 / noise.sigma_m**2 / _USUAL_SHARE) ** 2
        scale -= (1.0 - min(max(share, _LEAST_SHARE), 1.0)) * math.exp(-fix_age_s / _FADE_S)
    if noise.states_error:
        return scale, _UNSEEN_OF_MEASURED * measured_m2
    caution = 1.0 + _UNSTATED_CAUTION * scale
    unseen_m2 = _UNSEEN_OF_MEASURED * caution * measured_m2
    if reckoning:
        return caution * scale, unseen_m2
    return 1.0, unseen_m2 + _UNCHECKED_SHARE * noise.sigma_m**2


def bound_m(covariance_m2: Covariance) -> float:
    return _TAIL * protection_level_m(*covariance_m2)
