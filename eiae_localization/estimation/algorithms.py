"""The filters by name."""

from collections.abc import Callable

from eiae_localization.estimation.baselines import Iae, IaeFixedQ, Riae, Skf
from eiae_localization.estimation.eiae import Eiae
from eiae_localization.estimation.interface import Filter, Tuning

FILTERS: dict[str, Callable[[Tuning], Filter]] = {
    "skf": Skf,
    "iae": Iae,
    "iae_fq": IaeFixedQ,
    "riae": Riae,
    "eiae": Eiae,
}


def make_filter(name: str, tuning: Tuning) -> Filter:
    return FILTERS[name](tuning)
