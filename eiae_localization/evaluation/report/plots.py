"""What the report of a run plots, as the JSON that the scripts in templates/ draw."""

import base64
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from eiae_localization.estimation.interface import Array, Solution
from eiae_localization.evaluation.drift import Drift
from eiae_localization.evaluation.figures import BLUE, GREEN, GREY, INK, MODE_COLOURS, ORANGE, RED
from eiae_localization.evaluation.positions import Positions
from eiae_localization.evaluation.report.wording import MapAxes, duration
from eiae_localization.evaluation.run import Run
from eiae_localization.evaluation.spans import GAP_S, Span, spans_by_label_s
from eiae_localization.localizer.health import Level
from eiae_localization.recordings.session import Observed

Json = dict[str, Any]

_PURPLE = "#aa4499"
_LEVEL_COLOURS = {Level.OK: GREY, Level.WARN: ORANGE, Level.ERROR: RED}
_NIS = {
    "gnss_nis": "fixes",
    "odom_nis": "wheel speed",
    "gyro_nis": "yaw rate",
    "heading_nis": "IMU's heading",
    "velocity_nis": "receiver's velocity",
    "baseline_nis": "receiver's heading",
}
_NIS_MEAN_OF = 50
# A logarithmic axis has no zero, so it ends at a floor, and its last tick says so.
_ERROR_FLOOR_M, _DRIFT_FLOOR_M, _NIS_FLOOR = 1e-4, 0.01, 0.01
# Each panel's title and unit, and the label of each field of the Solution on it.
_LEARNT = (
    ("GNSS noise per axis", "m", {"gnss_sigma_m": "gnss_sigma"}),
    ("Gyro bias", "°/s", {"gyro_bias_radps": "gyro_bias"}),
    ("True speed over wheel speed", "", {"wheel_scale": "wheel_scale"}),
    (
        "Lags",
        "s",
        {
            "fix_latency_s": "fix_latency",
            "wheel_lag_s": "wheel_lag",
            "velocity_lag_s": "velocity_lag",
        },
    ),
    (
        "Heading offsets",
        "°",
        {"heading_offset_rad": "heading_offset", "baseline_offset_rad": "gps_heading_offset"},
    ),
)


def run_plots(
    run: Run,
    findings: Sequence[Observed],
    drifts: Sequence[Drift],
    axes: MapAxes,
    partial_truth: bool,
) -> Json:
    plots = _Plots(run)
    truth_lanes = [plots.truth_lane()] if partial_truth else []
    panels = [
        *(plots.error(), plots.drift(drifts)),
        *(*plots.motion(axes), *plots.checks(), *plots.learnt()),
    ]
    return {
        "span_s": [0.0, max(run.recorded_s[-1][1] - plots.start_s, 0.1)],
        "pauses": plots.pauses(),
        "gap_s": GAP_S,
        "axes": [axes.x, axes.y],
        "track": plots.track(drifts),
        "lanes": [*plots.mode_lanes(), *truth_lanes, *plots.finding_lanes(findings)],
        "panels": [panel for panel in panels if panel["series"]],
        "columns": list(plots.columns),
    }


class _Plots:
    def __init__(self, run: Run) -> None:
        self._run, self._stamps_s = run, run.estimates.stamps_s
        self._error_m = run.estimates.error_m(run.truth)
        self.start_s = run.recorded_s[0][0]
        self.columns: dict[str, int] = {}  # many series share their times, which are stored once

    def track(self, drifts: Sequence[Drift]) -> list[Json]:
        run = self._run
        return [
            {
                "label": label,
                "colour": colour,
                "style": style,
                "t": self._times(places.stamps_s),
                "x": self._column(places.position_m[:, 0]),
                "y": self._column(places.position_m[:, 1]),
            }
            for label, colour, style, places in (
                ("fixes", GREY, "dots", run.fixes),
                ("truth", INK, "thin", run.truth),
                ("trial outages", _PURPLE, "line", Positions(*_joined(drifts, "position_m"))),
                ("estimate", BLUE, "line", run.estimates),
            )
            if len(places.stamps_s)
        ]

    def pauses(self) -> list[Json]:
        return [
            {"label": f"{duration(to_s - from_s)} pause", "span_s": (from_s, to_s)}
            for from_s, to_s in self._spans(self._run.pauses_s)
        ]

    def mode_lanes(self) -> Iterator[Json]:
        for mode, spans_s in spans_by_label_s(self._run.modes, self._stamps_s).items():
            yield self._lane(mode, MODE_COLOURS[mode], spans_s)

    def truth_lane(self) -> Json:
        labels = np.where(np.isnan(self._error_m), "", "known").tolist()
        return self._lane("has truth", INK, spans_by_label_s(labels, self._stamps_s)["known"])

    def finding_lanes(self, findings: Sequence[Observed]) -> Iterator[Json]:
        counts = Counter(item.finding.code for item in findings)
        for item in findings:
            if item.spans_s:
                code, level, source = item.finding[:3]
                label = code if counts[code] == 1 else f"{code} ({source})"
                yield self._lane(label, _LEVEL_COLOURS[level], item.spans_s)

    def error(self) -> Json:
        run = self._run
        fixes_m = run.fixes.error_m(run.truth)
        return _panel(
            "Error and its bound",
            "m",
            self._series("fixes' true error", GREY, fixes_m, run.fixes.stamps_s, "dots"),
            self._series("estimate's true error", BLUE, self._error_m),
            self._series("expected error", GREEN, run.error_estimate_m),
            self._series("bound", RED, run.protection_level_m),
            log_floor=_ERROR_FLOOR_M,
            tall=True,
        )

    def drift(self, drifts: Sequence[Drift]) -> Json:
        stamps_s, bound_m = _joined(drifts, "protection_level_m")
        drift_m = [value for drift in drifts for value in (*drift.drift_m, np.nan)]
        return _panel(
            "Trial outages",
            "m",
            self._series("drift", _PURPLE, drift_m, stamps_s),
            self._series("bound", RED, bound_m, stamps_s),
            log_floor=_DRIFT_FLOOR_M,
        )

    def motion(self, axes: MapAxes) -> Iterator[Json]:
        if series := self._run.series:
            yield _panel("Speed", "m/s", self._series("speed", BLUE, series["speed_mps"]))
            yaw = self._series("yaw", BLUE, np.degrees(series["yaw_rad"]), style="angle")
            yield _panel(f"Yaw, from {axes.x}", "°", yaw)

    def checks(self) -> Iterator[Json]:
        run = self._run
        for field in filter(run.series.__contains__, _NIS):
            new = np.diff(run.series[field], prepend=0.0) != 0.0  # the Solution repeats the latest
            new &= run.series[field] > 0.0
            nis, stamps_s = run.series[field][new], self._stamps_s[new]
            mean = uniform_filter1d(nis, _NIS_MEAN_OF) if len(nis) else nis
            yield _panel(
                f"NIS of the {_NIS[field]}",
                "",
                self._series("each", GREY, nis, stamps_s, "dots"),
                self._series(f"mean of {_NIS_MEAN_OF}", BLUE, mean, stamps_s),
                log_floor=_NIS_FLOOR,
                guide=1.0,
            )
        yield _panel(
            "Correlation of the innovations",
            "",
            self._series("rho", INK, run.rho, style="thin"),
            self._series("rho_threshold", GREEN, run.rho_threshold),
        )

    def learnt(self) -> Iterator[Json]:
        series = self._run.series
        for title, unit, labels in _LEARNT:
            scale = np.degrees(1.0) if "°" in unit else 1.0
            lines = [
                self._series(label, colour, scale * series[field])
                for (field, label), colour in zip(
                    labels.items(), (BLUE, ORANGE, GREEN), strict=False
                )
                if field in series and (series[field] != Solution._field_defaults.get(field)).any()
            ]
            yield _panel(title, unit, *lines)

    def _lane(self, label: str, colour: str, spans_s: Sequence[Span]) -> Json:
        return {"label": label, "colour": colour, "spans_s": self._spans(spans_s)}

    def _spans(self, spans_s: Sequence[Span]) -> list[Span]:
        return (np.array(spans_s) - self.start_s).round(3).tolist()

    def _series(
        self,
        label: str,
        colour: str,
        values: ArrayLike,
        stamps_s: Array | None = None,
        style: str = "line",
    ) -> Json | None:
        if np.isnan(values).all():
            return None
        times = self._times(self._stamps_s if stamps_s is None else stamps_s)
        column = self._column(values)
        return {"label": label, "colour": colour, "style": style, "t": times, "y": column}

    def _times(self, stamps_s: Array) -> int:
        return self._column(stamps_s - self.start_s, "<f8")

    def _column(self, values: ArrayLike, dtype: str = "<f4") -> int:
        """Its place in `columns`. A column is the size of its floats, and then base64."""
        with np.errstate(over="ignore"):
            text = dtype[-1] + base64.b64encode(np.asarray(values, dtype).tobytes()).decode()
        return self.columns.setdefault(text, len(self.columns))


def _panel(title: str, unit: str, *series: Json | None, **options: float) -> Json:
    return {"title": title, "unit": unit, "series": list(filter(None, series)), **options}


def _joined(drifts: Sequence[Drift], field: str) -> tuple[Array, Array]:
    """The stamps and one field of all trials, with a NaN after each to break the line."""
    stamps_s, values = [], []
    for drift in drifts:
        rows = getattr(drift.trial, field)
        stamps_s += [*drift.trial.stamps_s, drift.trial.stamps_s[-1] + 1e-3]
        values += [*rows, np.nan * rows[-1]]
    return np.array(stamps_s), np.array(values)
