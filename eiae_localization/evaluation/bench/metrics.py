"""The paper's metrics (section 5.1), and two for the honesty of the claimed error."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.bench.trajectory import Trajectory
from eiae_localization.evaluation.run import rms

LIMITS_M = (1, 2, 3, 5)
PROFILE_BINS = 40
_CHI_SQUARE_95 = -2.0 * math.log(0.05)

Key = TypeVar("Key", bound=Hashable)


class Output(NamedTuple):
    """What one algorithm gave on one vehicle, a row for each epoch."""

    position_m: Array
    covariance_m2: Array  # east-east, east-north, north-north
    error_estimate_m: Array
    restarts: int = 0
    cpu_s: float = 0.0


class Case(NamedTuple):
    algorithm: str
    noise: str
    seed: int
    site: str
    vehicle: str
    regime: str


class Score(NamedTuple):
    """One run. Shares are of the scored epochs."""

    case: Case
    epochs: int
    rmse_m: float
    under: tuple[float, ...]  # each of `LIMITS_M`
    restarts: int
    coverage95: float
    estimate_above_error: float
    step_s: float
    profile_m2: Array  # actual and expected mean square error, by share of the distance


def score(case: Case, output: Output, truth: Trajectory, skipped: int) -> Score:
    """The first `skipped` epochs are left out of all but the profile."""
    east_m, north_m = (output.position_m - truth.position_m).T
    error_m = np.hypot(east_m, north_m)
    ee, en, nn = output.covariance_m2.T
    chi_square = (nn * east_m**2 - 2.0 * en * east_m * north_m + ee * north_m**2) / (
        ee * nn - en**2
    )
    scored_m = error_m[skipped:]
    return Score(
        case,
        len(scored_m),
        # Eq. 25
        rms(scored_m),
        # Eq. 26
        tuple(float(np.mean(scored_m <= limit_m)) for limit_m in LIMITS_M),
        output.restarts,
        float(np.mean(chi_square[skipped:] <= _CHI_SQUARE_95)),
        float(np.mean(output.error_estimate_m[skipped:] >= scored_m)),
        output.cpu_s / len(error_m),
        _profile_m2(truth.distance_m, error_m, output.error_estimate_m),
    )


def _profile_m2(distance_m: Array, *series_m: Array) -> Array:
    share = distance_m / (distance_m[-1] + 1e-6)
    bins = (share * PROFILE_BINS).astype(int)
    counts = np.bincount(bins, minlength=PROFILE_BINS)
    sums_m2 = np.array([np.bincount(bins, values_m**2, PROFILE_BINS) for values_m in series_m])
    return sums_m2 / np.where(counts, counts, np.nan)


class Summary(NamedTuple):
    """Several runs."""

    runs: int
    rmse_mean_m: float
    rmse_std_m: float
    under: tuple[float, ...]  # share of epochs
    vehicles_under: tuple[float, ...]  # share of runs, by their RMSE, as in Fig. 6
    divergence: float  # share of runs that were restarted
    coverage95: float
    estimate_above_error: float
    step_s: float
    profile_m: Array

    @property
    def claimed_ratio(self) -> float:
        """The RMS of the expected error, over that of the actual one."""
        actual_m2, expected_m2 = np.nanmean(self.profile_m**2, axis=1)
        return math.sqrt(expected_m2 / actual_m2)


def summarise(scores: list[Score]) -> Summary:
    def of_epochs(shares: Iterable[float]) -> float:
        return float(np.average(list(shares), weights=[s.epochs for s in scores]))

    rmse_m = np.array([s.rmse_m for s in scores])
    profiles_m2 = np.ma.masked_invalid([s.profile_m2 for s in scores])
    return Summary(
        len(scores),
        float(rmse_m.mean()),
        float(rmse_m.std(ddof=1)) if len(scores) > 1 else 0.0,
        tuple(map(of_epochs, zip(*(s.under for s in scores), strict=True))),
        tuple(float(np.mean(rmse_m <= limit_m)) for limit_m in LIMITS_M),
        float(np.mean([s.restarts > 0 for s in scores])),
        of_epochs(s.coverage95 for s in scores),
        of_epochs(s.estimate_above_error for s in scores),
        float(np.median([s.step_s for s in scores])),
        np.sqrt(profiles_m2.mean(axis=0).filled(np.nan)),
    )


def summarise_by(key: Callable[[Case], Key], scores: Iterable[Score]) -> dict[Key, Summary]:
    groups = defaultdict(list)
    for item in scores:
        groups[key(item.case)].append(item)
    return {name: summarise(group) for name, group in groups.items()}
