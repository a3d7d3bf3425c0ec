"""What a fix says of its own accuracy, how far that is believed, and whether it is good enough.

Drivers disagree on what each status means, so the stated sigma says more than the status does.
"""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.localizer.measurements import (
    COVARIANCE_APPROXIMATED,
    STATUS_GBAS,
    STATUS_SBAS,
    Fix,
)
from eiae_localization.localizer.settings import MAX_HEIGHT_M, Settings

UNKNOWN_QUALITY = "unknown"
# A stated sigma is kept within these limits, so that the covariance stays well conditioned.
MIN_SIGMA_M, MAX_SIGMA_M = 1e-3, 1e4
# An approximated covariance is a constant of the driver's times HDOP. nmea_navsat_driver takes
# 0.02 m for RTK fixed, which is about right, and 0.1 m for DGPS, which is several times too small.
# So a figure is believed if only RTK would give it, and is otherwise at least that of code ranging.
_MAX_APPROXIMATED_GBAS_M = 0.08  # RTK at an HDOP of 4
_MAX_APPROXIMATED_OTHER_M = 0.035  # less than DGPS at an HDOP of 0.4, which is the best sky
_CODE_SIGMA_M = 1.0  # Typical: the least error of code ranging.
# Status 2 is RTK from the first of these sigmas down, and stays so up to the second. The gap is
# there because the filter measures the receiver afresh at each change.
_RTK_ENTRY_SIGMA_M, _RTK_EXIT_SIGMA_M = 0.3, 0.5
_FIXED_SIGMA_M = 0.05  # Typical: a fixed solution states less than this, and a float one more.
_APPROXIMATED_FLOAT_M = 1.6  # nmea_navsat_driver's 4 m for a float solution, at an HDOP of 0.4


class Accuracy(NamedTuple):
    """A fix's accuracy, as far as it is believed. None means that it states nothing usable."""

    sigma_m: float | None
    covariance_m2: PlaneCovariance | None
    alt_sigma_m: float | None = None
    raised_from_m: float = 0.0  # the approximated sigma, if that was not believed


def stated(covariance_m2: PlaneCovariance | None) -> Accuracy:
    """A covariance counts only if it is finite and positive definite."""
    ee, en, nn = covariance_m2 or (0.0, 0.0, 0.0)
    if not (0.0 < ee < math.inf and 0.0 < nn < math.inf and en * en < ee * nn < math.inf):
        return Accuracy(None, None)
    return Accuracy(
        min(max(math.sqrt(0.5 * ee + 0.5 * nn), MIN_SIGMA_M), MAX_SIGMA_M), covariance_m2
    )


def least_approximated_m(settings: Settings) -> float:
    """A smaller `gnss_sigma` is the user's word that the receiver is better than usual."""
    return min(_CODE_SIGMA_M, settings.gnss_sigma)


def believed(fix: Fix, settings: Settings) -> Accuracy:
    """A covariance of unknown type is believed, since many drivers never fill in the type."""
    own = stated(fix.covariance_m2)
    sigma_m, covariance_m2, least_m = own.sigma_m, own.covariance_m2, least_approximated_m(settings)
    alt_sigma_m = math.sqrt(fix.alt_var_m2) if 0.0 < fix.alt_var_m2 < MAX_HEIGHT_M**2 else None
    approximated = fix.covariance_type == COVARIANCE_APPROXIMATED
    if not (
        approximated
        and covariance_m2
        and sigma_m
        and _max_approximated_rtk_m(fix) < sigma_m < least_m
    ):
        return Accuracy(sigma_m, covariance_m2, alt_sigma_m)
    factor = least_m / sigma_m
    ee, en, nn = (cell_m2 * factor**2 for cell_m2 in covariance_m2)
    return Accuracy(least_m, (ee, en, nn), alt_sigma_m and alt_sigma_m * factor, sigma_m)


def counts_as_rtk(fix: Fix, accuracy: Accuracy, was_rtk: bool) -> bool:
    """Most drivers send status 2 for DGPS or WAAS too, so a stated sigma overrules it.

    With no sigma it only sets where the filter's measurement starts, and the bound stays wide.
    """
    most_m = _RTK_EXIT_SIGMA_M if was_rtk else _RTK_ENTRY_SIGMA_M
    return fix.status == STATUS_GBAS and (accuracy.sigma_m is None or accuracy.sigma_m <= most_m)


def quality(fix: Fix, accuracy: Accuracy) -> str:
    """`single`, `dgps`, `float`, `fixed` or `unknown`."""
    sigma_m, corrected = accuracy.raised_from_m or accuracy.sigma_m, fix.status >= STATUS_SBAS
    if sigma_m is None:
        return "dgps" if fix.status == STATUS_SBAS else UNKNOWN_QUALITY
    if fix.covariance_type == COVARIANCE_APPROXIMATED:
        if sigma_m <= _max_approximated_rtk_m(fix):
            return "fixed"
        is_float = fix.status == STATUS_GBAS and sigma_m >= _APPROXIMATED_FLOAT_M
    elif sigma_m <= _FIXED_SIGMA_M:
        return "fixed"
    else:
        is_float = sigma_m <= (
            _RTK_EXIT_SIGMA_M if fix.status == STATUS_GBAS else _RTK_ENTRY_SIGMA_M
        )
    return "float" if is_float else "dgps" if corrected else "single"


def shortfall(fix: Fix, accuracy: Accuracy, settings: Settings) -> str:
    """How the fix falls short of what the settings ask; empty if it does not."""
    if fix.status < settings.min_fix_status:
        return f"have status {fix.status} (min_fix_status {settings.min_fix_status})"
    if 0.0 < settings.max_fix_sigma < (accuracy.sigma_m or settings.gnss_sigma):
        seen = f"are good to {accuracy.sigma_m:.2g} m" if accuracy.sigma_m else ""
        seen = seen or f"state no accuracy, so gnss_sigma of {settings.gnss_sigma:g} m is assumed"
        return f"{seen} (max_fix_sigma {settings.max_fix_sigma:g} m)"
    return ""


def _max_approximated_rtk_m(fix: Fix) -> float:
    return _MAX_APPROXIMATED_GBAS_M if fix.status == STATUS_GBAS else _MAX_APPROXIMATED_OTHER_M
