"""How large the errors of a run were, and how much of the run the truth vouches for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eiae_localization.estimation.interface import Array, Mode
from eiae_localization.evaluation.run import Run, rms

_WHOLE = 0.995  # Truth usually starts or ends a sample or two off, and still counts as whole.


class Spread(NamedTuple):
    rms_m: float
    median_m: float
    p95_m: float
    largest_m: float
    largest_s: float  # the stamp of the largest
    largest_at_m: Array  # the estimate's place on the map at that stamp


class AgainstTruth(NamedTuple):
    """All but the first two fields are of the times that the truth covers."""

    covered: float  # share of the estimates
    covered_in_dr: float | None  # share of those in dead reckoning, if there are any
    fixes: Spread | None
    at_fixes: Spread | None  # the estimate's error at the stamps of the fixes
    estimate: Spread
    within_expected: float  # share in which the error was within error_estimate
    within_bound: float  # likewise for protection_level
    median_bound_m: float

    @property
    def partial(self) -> bool:
        """Whether the truth leaves out a part of the run, or of its outages."""
        return any(
            part is not None and part < _WHOLE for part in (self.covered, self.covered_in_dr)
        )


def against_truth(run: Run) -> AgainstTruth | None:
    """None where the truth covers no estimate."""
    error_m = run.estimates.error_m(run.truth)
    if not (estimate := spread(run, error_m)):
        return None
    known, fixes_s = ~np.isnan(error_m), run.fixes.stamps_s
    in_dr = np.array(run.modes) == Mode.DR.value
    bound_m = np.asarray(run.protection_level_m)
    return AgainstTruth(
        float(known.mean()),
        float(known[in_dr].mean()) if in_dr.any() else None,
        spread(run, run.fixes.error_m(run.truth), fixes_s),
        spread(run, np.interp(fixes_s, run.estimates.stamps_s, error_m), fixes_s),
        estimate,
        float(np.mean((run.error_estimate_m >= error_m)[known])),
        float(np.mean((bound_m >= error_m)[known])),
        float(np.median(bound_m[known])),
    )


def spread(run: Run, errors_m: ArrayLike, stamps_s: Array | None = None) -> Spread | None:
    """Of the errors that are not NaN, if any. Their stamps are the estimates' unless given."""
    values_m = np.asarray(errors_m, float)
    if np.isnan(values_m).all():
        return None
    stamps_s = run.estimates.stamps_s if stamps_s is None else stamps_s
    largest_s = stamps_s[[np.nanargmax(values_m)]]
    median_m, p95_m, largest_m = np.nanpercentile(values_m, [50, 95, 100])
    place_m = run.estimates.at(largest_s)[0]
    return Spread(rms(values_m), median_m, p95_m, largest_m, largest_s[0], place_m)
