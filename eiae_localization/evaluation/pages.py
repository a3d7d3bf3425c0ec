"""Self-contained web pages: of the benchmark, and of one run."""

from collections import Counter
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from eiae_localization.estimation.algorithms import FILTERS
from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.bench import bench_figures, paper
from eiae_localization.evaluation.bench.bench_tables import by_row_and_noise
from eiae_localization.evaluation.bench.benchmark import SETTLING_S, Protocol
from eiae_localization.evaluation.bench.metrics import LIMITS_M, Score, summarise_by
from eiae_localization.evaluation.bench.noise import NOISES, SENSORS
from eiae_localization.evaluation.bench.regimes import FEATURES, Regime
from eiae_localization.evaluation.drift import Bound, drifts
from eiae_localization.evaluation.figures import data_url
from eiae_localization.evaluation.outages import OUTAGE_S, WARM_UP_S
from eiae_localization.evaluation.run import Run, rms
from eiae_localization.evaluation.run_plots import run_plots
from eiae_localization.recordings.session import Observed, Session


def bench_page(source: str, protocol: Protocol, regimes: list[Regime], scores: list[Score]) -> str:
    summaries = by_row_and_noise(scores)
    overall = summarise_by(lambda case: case.algorithm, scores)
    rows = list(overall)
    filters = [row for row in rows if row in FILTERS]
    return _render(
        "bench.html",
        source=source,
        protocol=protocol,
        sensors=SENSORS[protocol.sensors],
        settling_s=SETTLING_S,
        noises=NOISES,
        limits_m=LIMITS_M,
        features=FEATURES,
        regimes=regimes,
        rows=rows,
        filters=filters,
        paper=paper,
        summaries=summaries,
        overall=overall,
        by_regime=summarise_by(lambda case: (case.algorithm, case.regime), scores),
        rmse_figure=data_url(bench_figures.rmse_figure(summaries, rows)),
        success_figure=data_url(bench_figures.success_figure(summaries, rows)),
        error_figure=data_url(bench_figures.error_figure(summaries, filters or rows)),
    )


def run_page(session: Session, run: Run, findings: list[Observed] | None = None) -> str:
    """`findings` stand in for the session's own."""
    error_m = run.estimates.error_m(run.truth)
    known = ~np.isnan(error_m)
    errors, scores = {}, None
    if known.any():
        errors = {
            "Error of the raw fixes": run.fixes.error_m(run.truth),
            "Error of the estimate at those times": np.interp(
                run.fixes.stamps_s, run.estimates.stamps_s, error_m
            ),
            "Error of the estimate, outages included": error_m,
        }
        scores = {
            "above": np.mean((run.error_estimate_m >= error_m)[known]),
            "protected": np.mean((run.protection_level_m >= error_m)[known]),
        }
    errors["error_estimate: the error that the filter expects"] = np.asarray(run.error_estimate_m)
    errors["protection_level: its bound"] = np.asarray(run.protection_level_m)
    findings, trials = session.findings() if findings is None else findings, drifts(run)
    ends_m = [trial.drift_m[-1] for trial in trials] or [np.nan]
    return _render(
        "run.html",
        recording=session.recording,
        algorithm=session.localizer.settings.algorithm,
        smoothed=run.smoothed,
        run=run,
        errors={label: _spread_m(values_m) for label, values_m in errors.items()},
        scores=scores,
        modes=Counter(run.modes),
        findings=findings,
        drifts=trials,
        drift={
            "median_m": np.median(ends_m),
            "worst_m": max(ends_m),
            "held": sum(trial.bound is Bound.HELD for trial in trials),
        },
        outage_s=OUTAGE_S,
        warm_up_s=WARM_UP_S,
        plots=run_plots(run, findings, trials),
        plotly_js=get_plotlyjs(),
    )


def _spread_m(values_m: Array) -> list[float]:
    """RMS, median, 95th percentile and largest."""
    known_m = values_m[~np.isnan(values_m)]
    return [rms(known_m), *np.percentile(known_m if len(known_m) else [np.nan], [50, 95, 100])]


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eiae_localization.evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["metres"] = lambda value: "unknown" if np.isnan(value) else f"{value:.2f}"
    environment.filters["percent"] = "{:.0%}".format
    page = environment.get_template(template).render(**values)
    return page.encode("utf-8", "replace").decode()  # a file's name need not be valid text
