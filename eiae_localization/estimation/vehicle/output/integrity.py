"""The output covariance and the protection level: the filter's own, and what that cannot know."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from eiae_localization.estimation.error_model import protection_level_m
from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.source import Source

_MAX_PULL = 20.0  # reported sigmas; the rest of it is dead reckoning's own error
_CLEARING_S = 2.0  # an offset from white fixes would fail the whiteness test within this


class Integrity(NamedTuple):
    """The model's size of the GNSS error is chosen for a good gain, and is too small to trust.

    So the output is widened as far as the position rests on correlated fixes.
    """

    exposure: float = 1.0  # that share of the position
    pull_m: complex = 0j  # how far the fixes have lately drawn it from dead reckoning

    def fused(
        self, gain: float, white: float, pull_m: complex, gap_s: float, pace: float, p: Parameters
    ) -> "Integrity":
        """`pace` is under one near rest, where a receiver keeps its error."""
        exposure = self.exposure + min(max(gain, 0.0), 1.0) * (1.0 - white - self.exposure)
        exposure *= math.exp(-white * min(gap_s, _CLEARING_S) / _CLEARING_S)
        return Integrity(exposure, self.pull_m * math.exp(-gap_s * pace / p.memory_s) + pull_m)

    def slow_m2(self, source: Source, p: Parameters) -> float:
        """The part of a source's error, per axis, that no averaging removes."""
        believed = source.receiver.believed
        offset_share = max(
            self.exposure * p.offset_share, 0.5 * source.error.precise * believed.stated
        )
        return (
            self.exposure * source.error.var_m2 * p.covariance_factor
            + offset_share * believed.var_m2
        )

    def covariance_m2(
        self,
        own_m2: PlaneCovariance,
        reported: Reported,
        precise: float,
        doubts_m: Sequence[complex],
        arm_var_m2: float,
        p: Parameters,
    ) -> PlaneCovariance:
        """`doubts_m` lead to other places where the vehicle may be."""
        # Rounding must not be able to make the result indefinite.
        ee, nn = max(own_m2[0], 0.0), max(own_m2[2], 0.0)
        en = math.copysign(min(abs(own_m2[1]), math.sqrt(ee * nn)), own_m2[1])
        caution = 1.0 if reported.stated else p.unstated_factor  # such a receiver gives no warning
        scale = 1.0 + self.exposure * (caution * p.covariance_factor - 1.0)
        # Fixes that are followed pass on all that they report.
        offset_share = max(
            self.exposure**2 * caution * p.offset_share, 0.5 * precise * reported.stated
        )
        offset_m2 = offset_share * reported.var_m2
        round_m2 = (
            self.exposure
            * p.pull_share
            * min(abs(self.pull_m) ** 2, _MAX_PULL**2 * reported.var_m2)
        )
        round_m2 += arm_var_m2
        shape = reported.shape
        ee, nn = scale * ee + offset_m2 * shape[0], scale * nn + offset_m2 * shape[2]
        en = scale * en + offset_m2 * shape[1]
        for doubt_m in doubts_m:
            east_m, north_m = doubt_m.real, doubt_m.imag
            ee, en, nn = ee + east_m**2, en + east_m * north_m, nn + north_m**2
        round_m2 += 1e-6 * (1.0 + ee + nn)
        return (ee + round_m2, en, nn + round_m2)


def bound_m(covariance_m2: PlaneCovariance, p: Parameters) -> float:
    return p.tail_factor * protection_level_m(*covariance_m2)
