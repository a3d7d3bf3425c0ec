"""A published position that takes up the filter's corrections no faster than a given speed."""

import cmath
import math

from eiae_localization.estimation.interface import Solution
from eiae_localization.localizer.outputs.strides import Stride


class GradualCorrection:
    def __init__(self, max_speed_mps: float) -> None:
        self._max_speed_mps = max_speed_mps
        self._last: Solution | None = None
        self._pending_m = 0j  # This leads from the published position to the filter's.

    def restart(self) -> None:
        """The next position is taken at once, since the last one is void."""
        self._last, self._pending_m = None, 0j

    def published(self, solution: Solution, stride: Stride) -> Solution:
        last, self._last = self._last, solution
        if last is None:
            return solution
        pending_m = self._pending_m + _correction_m(last, solution, stride)
        self._pending_m = _shortened(pending_m, self._max_speed_mps * stride.dt_s)
        return _held_back(solution, self._pending_m) if self._pending_m else solution


def _correction_m(last: Solution, now: Solution, stride: Stride) -> complex:
    """The change of the filter's position, less what the vehicle has driven."""
    moved_m = complex(now.east_m - last.east_m, now.north_m - last.north_m)
    # A base that is off the turning point by d swings by i turn d as well.
    body_m = stride.body_m + 1j * stride.turn_rad * complex(now.base_ahead_m, now.base_left_m)
    if not (last.heading_known and now.heading_known):  # It may have driven in any direction.
        return _shortened(moved_m, abs(body_m))
    return moved_m - body_m * cmath.rect(1.0, now.yaw_rad - 0.5 * stride.turn_rad)


def _shortened(vector_m: complex, by_m: float) -> complex:
    return vector_m * (1.0 - by_m / abs(vector_m)) if abs(vector_m) > by_m else 0j


def _held_back(solution: Solution, pending_m: complex) -> Solution:
    # p' = p - c,  P' = P + c c',  bound' = bound + |c|
    east_m, north_m = pending_m.real, pending_m.imag
    return solution._replace(
        east_m=solution.east_m - east_m,
        north_m=solution.north_m - north_m,
        cov_ee_m2=solution.cov_ee_m2 + east_m * east_m,
        cov_en_m2=solution.cov_en_m2 + east_m * north_m,
        cov_nn_m2=solution.cov_nn_m2 + north_m * north_m,
        error_estimate_m=math.hypot(solution.error_estimate_m, abs(pending_m)),
        protection_level_m=solution.protection_level_m + abs(pending_m),
        pending_correction_m=abs(pending_m),
    )
