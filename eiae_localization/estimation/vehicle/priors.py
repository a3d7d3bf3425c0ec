"""Where learning starts from: the settings, and what an earlier run has learnt."""

import math
from collections.abc import Iterable, Mapping

from eiae_localization.estimation.interface import Gaussian, Learnt, Tuning
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import wheels
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.states import BASE_OFFSET, FIX_LATENCY

# Chosen: while the vehicle is switched off, a value may change by this share of its first sigma.
_AGEING_SHARE = 0.1


def set_means(tuning: Tuning) -> dict[str, float]:
    """The states that a setting starts from another value than zero."""
    return {FIX_LATENCY: tuning.fix_latency, wheels.LAG: tuning.wheel_lag}


def priors(
    sigmas: Mapping[str, float], tuning: Tuning, learnt: Learnt
) -> dict[str, tuple[float, float]]:
    """The mean and the variance of each of these states, given its sigma on an unknown vehicle."""
    means, found = set_means(tuning), {}
    for state, sigma in sigmas.items():
        found[state] = (means.get(state, 0.0), sigma**2)
        if state in learnt and sigma:
            aged_sigma = math.hypot(learnt[state].sigma, _AGEING_SHARE * sigma)
            found[state] = (learnt[state].mean, min(aged_sigma, sigma) ** 2)
    return found


def learnt_by(imm: Imm, kinds: Iterable[type[AidSource]]) -> dict[str, Gaussian]:
    """Those states of the vehicle and of these sensors that outlive a power cycle."""
    states = (*BASE_OFFSET, FIX_LATENCY, *(state for kind in kinds for state in kind.lasting))
    return {state: Gaussian(imm.mean(state), math.sqrt(imm.variance(state))) for state in states}
