"""One run of a filter, as series to score and draw."""

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array, Solution
from eiae_localization.evaluation.examination import Examination, Examiner
from eiae_localization.evaluation.outages import Trial
from eiae_localization.evaluation.positions import Positions
from eiae_localization.evaluation.spans import GAP_S, Span, unbroken_s
from eiae_localization.localizer.diagnostics.monitor import MAX_LAG_S
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.inputs.fix import MAX_RANGE_M
from eiae_localization.localizer.measurements import Fix, MapPosition, StaticTransform
from eiae_localization.localizer.replay import MAX_GAP_S
from eiae_localization.recordings.recording import Truth
from eiae_localization.recordings.session import Item, Session

_SERIES = (
    *("error_estimate_m", "rho", "rho_threshold", "protection_level_m"),
    *("speed_mps", "yaw_rad", "gnss_sigma_m", "gyro_bias_radps", "wheel_scale"),
    *("fix_latency_s", "wheel_lag_s", "velocity_lag_s"),
    *("heading_offset_rad", "baseline_offset_rad"),
    *(field for field in Solution._fields if field.endswith("_nis")),
)


class Run(NamedTuple):
    """The fields from `modes` to `series` have one item for each estimate."""

    fixes: Positions
    truth: Positions
    estimates: Positions
    modes: Sequence[str]
    error_estimate_m: Sequence[float]
    rho: Sequence[float]
    rho_threshold: Sequence[float]
    protection_level_m: Sequence[float] = ()
    series: Mapping[str, Array] = MappingProxyType({})  # by their names in the Solution
    trials: Sequence[Trial] = ()
    smoothed: bool = False
    recorded_s: Sequence[Span] = ()  # the recording's stretches, with its pauses between them

    @property
    def pauses_s(self) -> list[Span]:
        return [(before[1], after[0]) for before, after in pairwise(self.recorded_s)]


def record_run(session: Session) -> Run:
    """Replay the recording. Its truth is read only after the last estimate is out."""
    return examined_run(session)[0]


def examined_run(session: Session, smooth: bool = False) -> tuple[Run, Examination]:
    """As `record_run`, with the doctor's examination of the same replay.

    The examination is of what the node would have given, so `smooth` applies to the run alone.
    """
    fixes: list[Fix | MapPosition] = []
    values, receipts_s, modes, examiner = array("d"), array("d"), [], Examiner(session)
    read = attrgetter("east_m", "north_m", *_SERIES)

    def note(item: Item) -> None:
        if not isinstance(item, StaticTransform):
            receipts_s.append(item.received_s)
        if isinstance(item, MapPosition) or (isinstance(item, Fix) and item.status != -1):
            fixes.append(item)

    estimates = examiner.watched(session.estimates(note))
    if smooth:
        from eiae_localization.localizer.smoothing import smoothed  # which needs scipy

        estimates = smoothed(session.localizer, estimates)
    for estimate in estimates:
        if estimate.solution.tied:
            values.extend((estimate.stamp_s, *read(estimate.solution)))
            modes.append(estimate.solution.mode.value)
    examination = examiner.finish()
    if not modes:
        raise InputError(f"{session.recording.path}: no_gnss: no fix came to tie it", "no_gnss")
    table = np.array(values).reshape(len(modes), -1)
    order = np.argsort(table[:, 0], kind="stable")
    table = table[order]
    frame = session.localizer.frame
    columns = dict(zip(_SERIES, table[:, 3:].T, strict=True))
    run = Run(
        _on_map(fixes, frame),
        _on_map(session.recording.truth(), frame),
        Positions(table[:, 0], table[:, 1:3]),
        [modes[k] for k in order],
        columns["error_estimate_m"],
        columns["rho"],
        columns["rho_threshold"],
        columns["protection_level_m"],
        series=columns,
        trials=sorted(examiner.outages.trials, key=lambda trial: trial.stamps_s[0]),
        smoothed=smooth or session.smooth,
        recorded_s=_recorded_s(np.array(receipts_s), table[:, 0]),
    )
    return run, examination


def _on_map(places: Iterable[Fix | MapPosition | Truth], frame: MapFrame | None) -> Positions:
    """Without those that are not finite or are off the map."""
    rows = []
    for place in places:
        stamp_s = place.stamp_s
        if not isinstance(place, Truth) and not abs(stamp_s - place.received_s) < MAX_LAG_S:
            stamp_s = place.received_s  # its own clock is not the estimates'
        if isinstance(place, MapPosition):
            if math.hypot(place.east_m, place.north_m) < MAX_RANGE_M:
                rows.append((stamp_s, place.east_m, place.north_m))
        elif (
            frame
            and math.isfinite(place.lat_deg + place.lon_deg)
            and frame.distance_m(place.lat_deg, place.lon_deg) < MAX_RANGE_M
        ):
            rows.append((stamp_s, *frame.to_map(place.lat_deg, place.lon_deg)))
    return Positions.of(rows)


def _recorded_s(receipts_s: Array, stamps_s: Array) -> list[Span]:
    """A brief stretch with no estimate is left out, since one stray time would make one."""
    times_s = np.sort(np.append(receipts_s[np.isfinite(receipts_s)], stamps_s))
    return [
        (from_s, to_s)
        for from_s, to_s in unbroken_s(times_s, MAX_GAP_S)
        if to_s - from_s > GAP_S or ((from_s <= stamps_s) & (stamps_s <= to_s)).any()
    ]


def rms(values: Array) -> float:
    """Of the values that are not NaN; NaN where there are none."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else float("nan")
