"""The output covariance and the protection level: the filter's own, and what that cannot know.

The model's size of the fixes' error is chosen for a good Kalman gain, and is too small to trust.
docs/vehicle-filter.md gives each term in the symbols that are used here.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from eiae_localization.estimation.error_model import protection_level_m
from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.sources.position import PositionSource

COVARIANCE_FACTOR = 3.0  # Chosen: multiplies P, as far as the position rests on correlated fixes.
UNSTATED_FACTOR = 1.3  # Chosen: multiplies that again for a receiver that gives no warning.
OFFSET_SHARE = 0.1  # Chosen: the share of the reported variance that is too slow to observe.
CORRECTION_SHARE = 0.3  # Chosen: the share of the squared accumulated correction that may be false.
CORRECTION_MEMORY_S = 120.0  # Chosen: for how long, while driving, a correction is remembered.
_FOLLOWED_SHARE = 0.5  # Chosen: the share of the reported variance that followed fixes pass on.
_LARGEST_CORRECTION = 20.0  # Chosen, in reported sigmas: the rest is dead reckoning's own error.
_TAIL_FACTOR = 1.5  # Chosen: real errors have heavier tails than a Gaussian.
_CLEARING_S = 2.0  # Chosen: an offset from white fixes would fail the whiteness test within this.


class Integrity(NamedTuple):
    correlated_share: float = 1.0  # g: how far the position rests on correlated fixes
    correction_m: complex = 0j  # c: how far the fixes have lately drawn it from dead reckoning

    def fused(
        self, gain: float, white: float, correction_m: complex, gap_s: float, speed_ratio: float
    ) -> "Integrity":
        """`speed_ratio` is under one near rest, where a receiver keeps its error."""
        share = self.correlated_share
        share += min(max(gain, 0.0), 1.0) * (1.0 - white - share)
        share *= math.exp(-white * min(gap_s, _CLEARING_S) / _CLEARING_S)
        kept = math.exp(-gap_s * speed_ratio / CORRECTION_MEMORY_S)
        return Integrity(share, kept * self.correction_m + correction_m)

    def slow_m2(self, source: PositionSource) -> float:
        """The part of a source's error, per axis, that no averaging removes."""
        believed, share = source.receiver.believed, self.correlated_share
        followed = _FOLLOWED_SHARE * source.error.precise * believed.stated
        offset_m2 = max(share * OFFSET_SHARE, followed) * believed.var_m2
        return share * COVARIANCE_FACTOR * source.error.var_m2 + offset_m2

    def covariance_m2(
        self,
        own_m2: PlaneCovariance,
        reported: Reported,
        precise: float,
        alternatives_m: Sequence[complex],
        arm_var_m2: float,
    ) -> PlaneCovariance:
        """`alternatives_m` lead from the estimate to other places where the vehicle may be."""
        # Rounding must not be able to make the result indefinite.
        ee, nn = max(own_m2[0], 0.0), max(own_m2[2], 0.0)
        en = math.copysign(min(abs(own_m2[1]), math.sqrt(ee * nn)), own_m2[1])
        share, caution = self.correlated_share, 1.0 if reported.stated else UNSTATED_FACTOR

        # 1. The filter's own:  (1 + g (caution * factor - 1)) P
        scale = 1.0 + share * (caution * COVARIANCE_FACTOR - 1.0)
        # 2. An offset too slow to observe:  max(g^2 caution * share, followed) * reported
        followed = _FOLLOWED_SHARE * precise * reported.stated
        offset_m2 = max(share**2 * caution * OFFSET_SHARE, followed) * reported.var_m2
        shape_ee, shape_en, shape_nn = reported.shape
        ee, nn = scale * ee + offset_m2 * shape_ee, scale * nn + offset_m2 * shape_nn
        en = scale * en + offset_m2 * shape_en
        # 3. Each other place, at a distance j:  j j'
        for other_m in alternatives_m:
            east_m, north_m = other_m.real, other_m.imag
            ee, en, nn = ee + east_m**2, en + east_m * north_m, nn + north_m**2
        # 4. Corrections that may have been false:  g * share * |c|^2 I
        correction_m2 = min(abs(self.correction_m) ** 2, _LARGEST_CORRECTION**2 * reported.var_m2)
        round_m2 = share * CORRECTION_SHARE * correction_m2
        # 5. The lever arm, as far as the yaw or the lean is unknown.
        round_m2 += arm_var_m2 + 1e-6 * (1.0 + ee + nn)
        return (ee + round_m2, en, nn + round_m2)


def bound_m(covariance_m2: PlaneCovariance) -> float:
    return _TAIL_FACTOR * protection_level_m(*covariance_m2)
