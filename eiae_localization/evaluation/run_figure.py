"""The demo's picture: the tracks, the whiteness test, and each filter's error and mode."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MODE_COLOURS,
    RED,
    new_figure,
    save_png,
    tidy,
)
from eiae_localization.evaluation.run import Run, rms
from eiae_localization.evaluation.spans import Span, spans_by_label_s
from eiae_localization.localizer.settings import DEFAULT_ALGORITHM
from eiae_localization.recordings.output import output_file

_MODE_MEANINGS = {
    "INIT": "starting (INIT)",
    "AKF": "using the fixes (AKF)",
    "DR": "dead reckoning (DR)",
}
_TITLES = {
    "eiae": "eiae, the paper's filter",
    DEFAULT_ALGORITHM: f"{DEFAULT_ALGORITHM}, the default",
}
_PURPLE, _CORRELATED_COLOUR, _OUTAGE_COLOUR = "#8e3b9c", "#fdeec2", "#dde1e6"
_MIN_LABELLED_SHARE = 0.16  # of the time axis: a mode's name does not fit in a shorter bar


class Stretches(NamedTuple):
    """What was done to the fixes, which the filters are not told."""

    correlated_s: Sequence[Span]
    outages_s: Sequence[Span]

    def marks(self) -> list[tuple[Sequence[Span], str, str]]:
        """The spans, name and colour of each kind that the drive has."""
        kinds = (
            (self.correlated_s, "correlated fixes", _CORRELATED_COLOUR),
            (self.outages_s, "no fixes", _OUTAGE_COLOUR),
        )
        return [kind for kind in kinds if kind[0]]


def save_runs_picture(
    runs: Mapping[str, Run], stretches: Stretches, path: Path, title: str
) -> None:
    with output_file(path) as scratch:
        save_png(runs_figure(runs, stretches, title), scratch)


def runs_figure(runs: Mapping[str, Run], stretches: Stretches, title: str) -> Figure:
    """`runs` are of one drive, by algorithm. The whiteness test shown is that of the first."""
    figure = new_figure(11.0, 3.2 + 2.2 * len(runs))
    figure.suptitle(title, parse_math=False)
    columns = figure.add_gridspec(1, 2, width_ratios=(1, 2))
    left, right = figure.add_subfigure(columns[0]), figure.add_subfigure(columns[1])
    _draw_tracks(left.subplots(), runs, stretches)

    heights = (2.2, *(3.2, 0.5) * len(runs))
    test, *rows = right.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    errors, modes = rows[::2], rows[1::2]
    first_name, first = next(iter(runs.items()))
    start_s = first.truth.stamps_s[0]
    test.set_xlim(0.0, first.truth.stamps_s[-1] - start_s)
    _draw_whiteness(test, first_name, first, stretches, start_s)
    top_m = max(map(_error_top_m, runs.values()))
    for (name, run), error, mode in zip(runs.items(), errors, modes, strict=True):
        _draw_error(error, name, run, start_s)
        error.set_ylim(0.0, top_m)
        _say_share_reckoned(error, run, stretches.correlated_s, start_s)
        _draw_mode(mode, run, start_s)
    for axes in (test, *errors):
        _shade(axes, stretches, start_s)
    _name_stretches(test, stretches, start_s)
    modes[-1].set_xlabel("time (s)")
    keys = [Patch(color=MODE_COLOURS[mode], label=text) for mode, text in _MODE_MEANINGS.items()]
    right.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _colour(algorithm: str) -> str:
    return BLUE if algorithm == DEFAULT_ALGORITHM else _PURPLE


def _inside(stamps_s: Array, spans_s: Sequence[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(stamps_s), dtype=bool)
    for from_s, to_s in spans_s:
        inside |= (from_s <= stamps_s) & (stamps_s < to_s)
    return inside


def _legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1.0, 1.0),
        ncols=3,
        frameon=False,
        fontsize=9,
        borderaxespad=0.0,
        columnspacing=1.0,
        handlelength=1.4,
        handletextpad=0.4,
        markerscale=2.5,
    )


def _draw_tracks(axes: Axes, runs: Mapping[str, Run], stretches: Stretches) -> None:
    first = next(iter(runs.values()))
    truth = first.truth
    for spans_s, label, colour in stretches.marks():
        part_m = np.where(_inside(truth.stamps_s, spans_s)[:, None], truth.position_m, np.nan)
        axes.plot(*part_m.T, color=colour, linewidth=26, solid_capstyle="butt", label=label)
    axes.plot(*first.fixes.position_m.T, ".", color=GREY, markersize=2.5, label="GNSS fixes")
    axes.plot(*truth.position_m.T, "--", color=INK, linewidth=0.8, label="truth", zorder=3)
    for name, run in runs.items():
        axes.plot(*run.estimates.position_m.T, color=_colour(name), linewidth=1.6, label=name)
    axes.annotate("start", truth.position_m[0], (14, -4), textcoords="offset points", fontsize=9)
    axes.set_aspect("equal", adjustable="datalim")
    tidy(axes, "east (m)", "north (m)", "Track")
    legend = axes.figure.legend(
        loc="outside lower right", ncols=2, frameon=False, fontsize=9, markerscale=2.5
    )
    for line in legend.get_lines():
        line.set_linewidth(min(line.get_linewidth(), 9.0))


def _draw_whiteness(axes: Axes, name: str, run: Run, stretches: Stretches, start_s: float) -> None:
    time_s = run.estimates.stamps_s - start_s
    blind = _inside(run.estimates.stamps_s, stretches.outages_s)
    rho, limit = np.where(blind, np.nan, [run.rho, run.rho_threshold])
    axes.plot(time_s, rho, color=INK, linewidth=0.9, label=f"{name}'s autocorrelation")
    axes.fill_between(time_s, -limit, limit, color=GREEN, alpha=0.2, lw=0, label="counts as random")
    axes.set(ylim=(-1.0, 1.6), yticks=(-1, 0, 1))  # The room above 1 holds the stretches' names.
    tidy(axes, title="Are the fixes' errors correlated?")
    _legend_above(axes)


def _error_top_m(run: Run) -> float:
    """The top of an axis that holds all but the wildest of the run's errors."""
    series_m = (
        run.fixes.error_m(run.truth),
        run.estimates.error_m(run.truth),
        run.error_estimate_m,
    )
    return 1.15 * max(float(np.nanpercentile(values_m, 99.0)) for values_m in series_m)


def _draw_error(axes: Axes, name: str, run: Run, start_s: float) -> None:
    time_s = run.estimates.stamps_s - start_s
    raw_m, error_m = run.fixes.error_m(run.truth), run.estimates.error_m(run.truth)
    fixes_s = run.fixes.stamps_s - start_s
    axes.plot(
        fixes_s, raw_m, ".", color=GREY, markersize=2.5, label=f"fixes: {rms(raw_m):.1f} m RMS"
    )
    axes.plot(
        time_s, error_m, color=_colour(name), zorder=3, label=f"fused: {rms(error_m):.1f} m RMS"
    )
    axes.plot(
        time_s, run.error_estimate_m, color=RED, linewidth=1.0, label="the error that it expects"
    )
    tidy(axes, y_label="error (m)", title=_TITLES.get(name, name))
    _legend_above(axes)


def _say_share_reckoned(axes: Axes, run: Run, spans_s: Sequence[Span], start_s: float) -> None:
    modes = np.array(run.modes)[_inside(run.estimates.stamps_s, spans_s)]
    if len(modes):
        text = f"dead reckoning\n{np.mean(modes == 'DR'):.0%} of this stretch"
        _write_above(axes, _longest(spans_s), start_s, text)


def _draw_mode(axes: Axes, run: Run, start_s: float) -> None:
    shortest_s = _MIN_LABELLED_SHARE * axes.get_xlim()[1]
    for mode, spans_s in spans_by_label_s(run.modes, run.estimates.stamps_s - start_s).items():
        bars = [(from_s, to_s - from_s) for from_s, to_s in spans_s]
        axes.broken_barh(bars, (0, 1), color=MODE_COLOURS[mode], lw=0)
        for from_s, length_s in bars:
            if mode == "DR" and length_s >= shortest_s:
                middle_s = from_s + 0.5 * length_s
                axes.text(middle_s, 0.45, "dead reckoning", ha="center", va="center", fontsize=9)
    axes.set(ylim=(0, 1), yticks=[])
    tidy(axes)
    axes.set_ylabel("mode", rotation=0, ha="right", va="center")


def _shade(axes: Axes, stretches: Stretches, start_s: float) -> None:
    for spans_s, _, colour in stretches.marks():
        for from_s, to_s in spans_s:
            axes.axvspan(from_s - start_s, to_s - start_s, color=colour, linewidth=0, zorder=0)


def _name_stretches(axes: Axes, stretches: Stretches, start_s: float) -> None:
    """The longest of each kind gets its name and length."""
    for spans_s, name, _ in stretches.marks():
        span_s = _longest(spans_s)
        _write_above(axes, span_s, start_s, f"{name}, {np.ptp(span_s):.0f} s")


def _longest(spans_s: Sequence[Span]) -> Span:
    return max(spans_s, key=lambda span_s: span_s[1] - span_s[0])


def _write_above(axes: Axes, span_s: Span, start_s: float, text: str) -> None:
    middle_s, place = float(np.mean(span_s)) - start_s, axes.get_xaxis_transform()
    axes.text(middle_s, 0.96, text, ha="center", va="top", weight="bold", size=9, transform=place)
