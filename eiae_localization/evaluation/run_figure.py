"""The picture of one run: track, error against its estimate, whiteness and mode."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MODE_COLOURS,
    ORANGE,
    RED,
    new_figure,
    save_png,
    tidy,
)
from eiae_localization.evaluation.run import Run, rms
from eiae_localization.evaluation.spans import spans_by_label_s
from eiae_localization.recordings.output import output_file

_MODE_MEANINGS = {
    "INIT": "INIT: the first fixes",
    "AKF": "AKF: adaptive Kalman filter, using the fixes",
    "DR": "DR: dead reckoning, with no fixes or with correlated ones",
}
_OUTAGE_S, _OUTAGE_COLOUR = 3.0, "#e3e6ea"


def save_run_picture(run: Run, path: Path, title: str = "") -> None:
    with output_file(path) as scratch:
        save_png(run_figure(run, title), scratch)


def run_figure(run: Run, title: str = "") -> Figure:
    figure = new_figure(11.0, 6.2)
    if title:
        figure.suptitle(title, parse_math=False)
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 3))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    error, rho, mode = right.subplots(3, 1, sharex=True, height_ratios=(4.0, 1.4, 0.5))
    start_s = run.estimates.stamps_s[0]
    time_s = run.estimates.stamps_s - start_s
    _draw_track(left.subplots(), run)
    _draw_error(error, run, start_s)
    _draw_rho(rho, run, time_s)
    _draw_mode(mode, run, time_s)
    for from_s, to_s in _outages_s(run) - start_s:
        for axes in (error, rho):
            axes.axvspan(from_s, to_s, color=_OUTAGE_COLOUR, linewidth=0, zorder=0)
        label = f"no fixes\nfor {to_s - from_s:.0f} s"
        place = error.get_xaxis_transform()
        error.text(0.5 * (from_s + to_s), 0.96, label, ha="center", va="top", transform=place)
    return figure


def _outages_s(run: Run) -> Array:
    """Rows of the stamps from and to which there was no fix."""
    gaps_s = np.column_stack((run.fixes.stamps_s[:-1], run.fixes.stamps_s[1:]))
    return gaps_s[gaps_s[:, 1] - gaps_s[:, 0] > _OUTAGE_S]


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1.0, 1.0),
        ncols=4,
        frameon=False,
        fontsize=9,
        borderaxespad=0.0,
        columnspacing=1.0,
        markerscale=2.5,
    )


def _draw_track(axes: Axes, run: Run) -> None:
    # A wild fix would shrink the track to a dot.
    fused_m, fixes_m = run.estimates.position_m, run.fixes.position_m
    reach_m = 2.0 * np.ptp(fused_m, axis=0).max() + 100.0
    near = np.hypot(*(fixes_m - fused_m.mean(axis=0)).T) < reach_m
    axes.plot(*fixes_m[near].T, ".", color=GREY, markersize=2.5, label="fixes")
    if len(run.truth.stamps_s):
        axes.plot(*run.truth.position_m.T, color=INK, linewidth=1.0, label="truth", zorder=3)
    axes.plot(*fused_m.T, color=BLUE, linewidth=2.0, label="fused")
    for k, (from_s, to_s) in enumerate(_outages_s(run)):
        blind = (run.estimates.stamps_s > from_s) & (run.estimates.stamps_s < to_s)
        axes.plot(*fused_m[blind].T, color=ORANGE, linewidth=3.5, label="" if k else "outage")
    axes.set_aspect("equal", adjustable="datalim")
    tidy(axes, "east (m)", "north (m)", "Track")
    _legend(axes)


def _draw_error(axes: Axes, run: Run, start_s: float) -> None:
    time_s = run.estimates.stamps_s - start_s
    shown_m = [np.asarray(run.error_estimate_m)]
    error_m = run.estimates.error_m(run.truth)
    scored = not np.isnan(error_m).all()
    if scored:
        shown_m += [error_m, run.fixes.error_m(run.truth)]
        fixes_s = run.fixes.stamps_s - start_s
        axes.plot(fixes_s, shown_m[2], ".", color=GREY, markersize=2.5, label="fixes")
        axes.plot(time_s, error_m, color=BLUE, label="fused", zorder=3)
        text = f"RMS error: fixes {rms(shown_m[2]):.1f} m, fused {rms(error_m):.1f} m"
        backing = {"facecolor": "white", "edgecolor": GREY, "boxstyle": "round,pad=0.4"}
        place = axes.transAxes
        axes.text(0.03, 0.95, text, va="top", weight="bold", bbox=backing, transform=place)
    axes.plot(
        time_s, run.error_estimate_m, color=RED, linewidth=1.2, label="the error that it expects"
    )
    top_m = max(np.nanpercentile(np.append(series_m, 0.0), 99.0) for series_m in shown_m)
    usual_m = max(np.nanmedian(np.append(series_m, 1e-3)) for series_m in shown_m)
    if top_m > 10.0 * usual_m > 0.0:  # a long outage would flatten all else
        axes.set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(usual_m)))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0.0, 1.15 * top_m + 1e-3)
    tidy(
        axes,
        y_label="from the truth (m)",
        title="Error" if scored else "Expected error (there is no truth)",
    )
    _legend(axes)


def _draw_rho(axes: Axes, run: Run, time_s: Array) -> None:
    threshold = np.asarray(run.rho_threshold)
    axes.fill_between(time_s, -threshold, threshold, color=GREEN, alpha=0.15, lw=0, label="random")
    rho = np.array(run.rho)
    for from_s, to_s in _outages_s(run):
        rho[(run.estimates.stamps_s > from_s) & (run.estimates.stamps_s < to_s)] = np.nan
    axes.plot(time_s, rho, color=INK, linewidth=0.8, label=r"autocorrelation $\rho$")
    axes.set_ylim(-1.0, 1.0)
    tidy(axes, title="Are the fixes' errors correlated?")
    _legend(axes)


def _draw_mode(axes: Axes, run: Run, time_s: Array) -> None:
    for mode, spans_s in spans_by_label_s(run.modes, time_s).items():
        bars = [(from_s, to_s - from_s) for from_s, to_s in spans_s]
        axes.broken_barh(bars, (0, 1), color=MODE_COLOURS[mode], lw=0, label=_MODE_MEANINGS[mode])
    axes.set(xlim=(0.0, time_s[-1] + 0.1), ylim=(0, 1), yticks=[])
    tidy(axes, "time (s)", title="Mode")
    axes.legend(loc="upper left", bbox_to_anchor=(0.0, -1.35), frameon=False, fontsize=9)
