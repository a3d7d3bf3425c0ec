"""The filters by name."""

from collections.abc import Callable

from eiae_localization.estimation.interface import NOTHING_LEARNT, Filter, Learnt, Tuning
from eiae_localization.estimation.published.baselines import Iae, IaeFixedQ, Riae, Skf
from eiae_localization.estimation.published.eiae import Eiae
from eiae_localization.estimation.vehicle.filter import VehicleFilter

FILTERS: dict[str, Callable[[Tuning, Learnt], Filter]] = {
    "skf": Skf,
    "iae": Iae,
    "iae_fq": IaeFixedQ,
    "riae": Riae,
    "eiae": Eiae,
    "eiae_vehicle": VehicleFilter,
}


def make_filter(name: str, tuning: Tuning, learnt: Learnt = NOTHING_LEARNT) -> Filter:
    """`learnt` is what the same filter's `learnt()` gave in an earlier run."""
    return FILTERS[name](tuning, learnt)
