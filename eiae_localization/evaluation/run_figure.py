"""The picture of one run: track, error against its estimate, whiteness and mode."""

from itertools import groupby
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
    ORANGE,
    RED,
    new_figure,
    save_png,
    tidy,
)
from eiae_localization.evaluation.run import Run
from eiae_localization.recordings.output import output_file

_MODE_COLOURS = {"INIT": GREY, "AKF": GREEN, "DR": ORANGE}


def save_run_picture(run: Run, path: Path, title: str = "") -> None:
    with output_file(path) as scratch:
        save_png(run_figure(run, title), scratch)


def run_figure(run: Run, title: str = "") -> Figure:
    figure = new_figure(11.0, 6.0)
    if title:
        figure.suptitle(title, parse_math=False)
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 3))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    error, rho, mode = right.subplots(3, 1, sharex=True, height_ratios=(4.0, 2.0, 0.9))
    start_s = run.estimates.stamps_s[0]
    time_s = run.estimates.stamps_s - start_s
    _draw_track(left.subplots(), run)
    _draw_error(error, run, start_s)
    _draw_rho(rho, run, time_s)
    _draw_mode(mode, run, time_s)
    return figure


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1.0, 1.0),
        ncols=3,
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
    axes.plot(time_s, run.error_estimate_m, color=RED, linewidth=1.2, label="its own estimate")
    top_m = max(np.nanpercentile(np.append(series_m, 0.0), 99.0) for series_m in shown_m)
    usual_m = max(np.nanmedian(np.append(series_m, 1e-3)) for series_m in shown_m)
    if top_m > 10.0 * usual_m > 0.0:  # a long outage would flatten all else
        axes.set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(usual_m)))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0.0, 1.15 * top_m + 1e-3)
    tidy(axes, y_label="m", title="Error" if scored else "Expected error (there is no truth)")
    _legend(axes)


def _draw_rho(axes: Axes, run: Run, time_s: Array) -> None:
    threshold = np.asarray(run.rho_threshold)
    axes.fill_between(time_s, -threshold, threshold, color=GREEN, alpha=0.15, lw=0, label="white")
    axes.plot(time_s, run.rho, color=INK, linewidth=0.8, label=r"$\rho$")
    axes.set_ylim(-1.0, 1.0)
    tidy(axes, title="Correlation of the innovations")
    _legend(axes)


def _draw_mode(axes: Axes, run: Run, time_s: Array) -> None:
    edges_s = np.append(time_s, time_s[-1] + 0.1)
    spans: dict[str, list[tuple[float, float]]] = {mode: [] for mode in _MODE_COLOURS}
    first = 0
    for mode, group in groupby(run.modes):
        end = first + len(list(group))
        spans[mode].append((edges_s[first], edges_s[end] - edges_s[first]))
        first = end
    for row, (mode, colour) in enumerate(_MODE_COLOURS.items()):
        axes.broken_barh(spans[mode], (row - 0.4, 0.8), color=colour, linewidth=0)
    axes.set_yticks(range(len(spans)), list(spans), fontsize=8)
    axes.set(xlim=(0.0, edges_s[-1]), ylim=(-0.5, len(spans) - 0.5))
    tidy(axes, "time (s)", title="Mode")
