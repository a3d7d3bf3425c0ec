"""How much of the fixes' latency L and the wheels' lag T is corrected, and what is left.

The filter gives both a wide Gaussian prior, so that any delay can be learnt. But most sensors are
on time, and a straight road shows only T - L. So here the estimate is weighed under the narrower
priors too, each of which follows from the one at hand by a measurement of zero.

Where the settings give a delay it is always corrected, and all of this is about what is left.
"""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Tuning
from eiae_localization.estimation.vehicle.output.readout import Readout
from eiae_localization.estimation.vehicle.sources import wheels
from eiae_localization.estimation.vehicle.states import FIX_LATENCY
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

_LEAST_LATENCY_S = 0.05  # Chosen: a smaller latency of precise fixes may be the IMU's clock's.
# Chosen: how common each size of delay is, and its sigma in s. None is the filter's own prior.
_LAG_PRIORS = ((0.9, 0.01), (0.1, None))
_LATENCY_PRIORS = ((0.88, 0.001), (0.1198, 0.06), (0.0002, None))
_USUAL_LATENCY_S2 = sum(chance * (sigma_s or 0.0) ** 2 for chance, sigma_s in _LATENCY_PRIORS)


class Delays(NamedTuple):
    fix_s: float  # the latency by which the output is moved on
    uncorrected_s: float  # the RMS of the latency that may be left after that
    wheel_s: float


class _Latency(NamedTuple):
    """One term of a Gaussian sum."""

    log_weight: float
    mean_s: float
    var_s2: float


def delays(
    readout: Readout, tuning: Tuning, precise: bool, harmless_s: float, has_wheels: bool
) -> Delays:
    """A latency that is wrong by `harmless_s` costs as much as the fixes' own error."""
    prior_sigma_s = tuning.latency_sigma
    if not prior_sigma_s:
        return Delays(tuning.fix_latency, 0.0, tuning.wheel_lag)
    latency_s, latency_var = readout.mean(FIX_LATENCY), readout.variance(FIX_LATENCY)
    lag_s, lag_var = readout.mean(wheels.LAG), min(readout.variance(wheels.LAG), prior_sigma_s**2)
    latency_s, lag_s = latency_s - tuning.fix_latency, lag_s - tuning.wheel_lag
    both = readout.covariance(FIX_LATENCY, wheels.LAG)
    behind_s, behind_var = lag_s - latency_s, latency_var + lag_var - 2.0 * both

    by_lag = []
    for chance, sigma_s in _LAG_PRIORS:
        log_ratio, gain = _narrowed(lag_s, lag_var, sigma_s, prior_sigma_s)
        # L' = L - T cov(L, T) / S,  var(L') = var(L) - cov(L, T)^2 / S
        mean_s, var_s2 = latency_s - gain * both * lag_s, abs(latency_var - gain * both * both)
        by_lag.append(_Latency(math.log(chance) + log_ratio, mean_s, var_s2))
    latency_s, latency_var = _moments(by_lag)
    # No fix is early, but a latency may have been set too long.
    sign = -1.0 if latency_s < 0.0 < tuning.fix_latency else 1.0
    # With precise fixes a wrong correction is all of the error, so every sensor must agree.
    latency_s = max(min(sign * latency_s, -sign * behind_s) if precise else sign * latency_s, 0.0)
    sigma_s = math.sqrt(latency_var) + 1e-9
    # The correction sets in over one sigma, and is whole at SIGNIFICANCE sigmas. With ordinary
    # fixes it needs more sigmas, as far as a wrong correction would outweigh their own error.
    needed = SIGNIFICANCE - 1.0 + (0.0 if precise else min(sigma_s / harmless_s, SIGNIFICANCE))
    proven = min(max(latency_s / sigma_s - needed, 0.0), 1.0)
    # Against the IMU alone, either clock may be the one that is off.
    if precise and (proven * latency_s < _LEAST_LATENCY_S or not has_wheels):
        proven = 0.0

    usual = []
    for log_weight, mean_s, var_s2 in by_lag:
        for chance, narrow_s in _LATENCY_PRIORS:
            log_ratio, gain = _narrowed(mean_s, var_s2, narrow_s, prior_sigma_s)
            kept = 1.0 - gain * var_s2
            log_ratio += log_weight + math.log(chance)
            usual.append(_Latency(log_ratio, kept * mean_s, kept * var_s2))
    usual_s, usual_var = _moments(usual)
    fix_s = max(sign * proven * latency_s, -tuning.fix_latency)
    left_s2 = proven * sigma_s**2 + (1.0 - proven) * (usual_s**2 + usual_var)
    if not has_wheels:  # Nor can the IMU alone rule a usual latency out.
        left_s2 = max(left_s2, _USUAL_LATENCY_S2)
    shown_s = abs(behind_s) if tuning.wheel_lag else behind_s
    lag_s = behind_s + fix_s if shown_s > SIGNIFICANCE * math.sqrt(abs(behind_var)) else 0.0
    return Delays(
        tuning.fix_latency + fix_s, math.sqrt(left_s2), max(tuning.wheel_lag + lag_s, 0.0)
    )


def _narrowed(
    mean_s: float, var_s2: float, sigma_s: float | None, prior_sigma_s: float
) -> tuple[float, float]:
    """For a prior of this sigma: the log of its evidence over the filter's own, and 1 / S."""
    if sigma_s is None:
        return 0.0, 0.0
    # The Savage-Dickey ratio is the density of a zero now, over its density at the start.
    S = var_s2 + sigma_s**2
    return -0.5 * (mean_s**2 / S + math.log(S / (prior_sigma_s**2 + sigma_s**2))), 1.0 / S


def _moments(terms: list[_Latency]) -> tuple[float, float]:
    best = max(term.log_weight for term in terms)
    total = first = second = 0.0
    for log_weight, mean_s, var_s2 in terms:
        weight = math.exp(log_weight - best)
        total, first = total + weight, first + weight * mean_s
        second += weight * (mean_s**2 + var_s2)
    return first / total, abs(second / total - (first / total) ** 2)
