"""The paper's Figs. 5 to 9, from our scores."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from eiae_localization.evaluation.bench import paper
from eiae_localization.evaluation.bench.metrics import LIMITS_M, PROFILE_BINS, Summary
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    new_figure,
    tidy,
)

Summaries = dict[tuple[str, str], Summary]

_COLOURS = {
    "raw": "#d5d9de",
    "no_fix": GREY,
    "oracle": "#56606b",
    "skf": ORANGE,
    "iae": RED,
    "iae_fq": "#cc79a7",
    "riae": "#56b4e9",
    "eiae": BLUE,
}


def rmse_figure(summaries: Summaries, rows: list[str]) -> Figure:
    figure = new_figure(10.0, 3.8)
    axes = figure.subplots()
    width = 0.85 / len(rows)
    marks: list[tuple[float, float]] = []
    for k, row in enumerate(rows):
        places = np.arange(len(NOISES)) + (k - (len(rows) - 1) / 2) * width
        rmse_m = [summaries[row, noise].rmse_mean_m for noise in NOISES]
        axes.bar(places, rmse_m, 0.9 * width, color=_COLOURS.get(row, GREEN), label=row)
        marks += zip(places, (mean_m for mean_m, _ in paper.RMSE_M.get(row, ())), strict=False)
    if marks:
        axes.plot(*np.transpose(marks), "D", color=INK, mec="white", label="the paper")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.set_yticks([0.2, 0.5, 1, 2, 5, 10, 20], minor=False)
    axes.minorticks_off()
    axes.set_xticks(range(len(NOISES)), NOISES)
    tidy(axes, y_label="mean RMSE (m), log scale")
    axes.grid(False, axis="x")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def success_figure(summaries: Summaries, rows: list[str]) -> Figure:
    figure = new_figure(10.0, 3.2)
    panels = figure.subplots(1, len(NOISES), sharey=True)
    for axes, noise in zip(panels, NOISES, strict=True):
        for row in rows:
            shares = summaries[row, noise].vehicles_under
            axes.plot(LIMITS_M, shares, ".-", color=_COLOURS.get(row, GREEN), label=row)
        axes.plot(LIMITS_M, paper.VEHICLES_UNDER, "D:", color=INK, ms=4, label="the paper's eiae")
        axes.set_xticks(LIMITS_M)
        tidy(axes, "RMSE at most (m)", "vehicles" if axes is panels[0] else "", noise)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1.0))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def error_figure(summaries: Summaries, rows: list[str]) -> Figure:
    figure = new_figure(10.0, 0.9 + 1.3 * len(rows))
    grid = figure.subplots(len(rows), len(NOISES), sharex=True, sharey="col", squeeze=False)
    share = (np.arange(PROFILE_BINS) + 0.5) / PROFILE_BINS
    for panels, row in zip(grid, rows, strict=True):
        for axes, noise in zip(panels, NOISES, strict=True):
            actual_m, expected_m = summaries[row, noise].profile_m
            axes.plot(share, actual_m, color=BLUE, label="actual")
            axes.plot(share, expected_m, color=RED, label="expected")
            tidy(
                axes,
                "share of the distance" if row == rows[-1] else "",
                f"{row} (m)" if noise == NOISES[0] else "",
                noise if row == rows[0] else "",
            )
    for axes in grid[0]:
        axes.set_ylim(bottom=0.0)
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper right", ncols=2, frameon=False)
    return figure
