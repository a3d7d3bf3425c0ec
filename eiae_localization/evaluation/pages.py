"""Self-contained web pages: of the benchmark, and of one run."""

from collections import Counter
from typing import Any

import jinja2
import numpy as np

from eiae_localization.estimation.algorithms import FILTERS
from eiae_localization.evaluation import bench_figures, paper
from eiae_localization.evaluation.bench_tables import by_row_and_noise
from eiae_localization.evaluation.benchmark import SETTLING_S, Protocol
from eiae_localization.evaluation.figures import data_url
from eiae_localization.evaluation.metrics import LIMITS_M, Score, summarise_by
from eiae_localization.evaluation.noise import NOISES, SENSORS
from eiae_localization.evaluation.regimes import FEATURES, Regime
from eiae_localization.evaluation.run import Run, rms
from eiae_localization.evaluation.run_figure import run_figure
from eiae_localization.recordings.session import Session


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


def run_page(session: Session, run: Run) -> str:
    error_m = run.estimates.error_m(run.truth)
    known = ~np.isnan(error_m)
    scores = None
    if known.any():
        at_fixes_m = np.interp(run.fixes.stamps_s, run.estimates.stamps_s, error_m)
        scores = {
            "at_fixes_m": rms(at_fixes_m),
            "raw_m": rms(run.fixes.error_m(run.truth)),
            "fused_m": rms(error_m),
            "worst_m": error_m[known].max(),
            "above": np.mean((run.error_estimate_m >= error_m)[known]),
            "protected": np.mean((run.protection_level_m >= error_m)[known]),
        }
    return _render(
        "run.html",
        recording=session.recording,
        algorithm=session.localizer.settings.algorithm,
        run=run,
        scores=scores,
        expected_m=rms(np.asarray(run.error_estimate_m)),
        protection_m=np.median(run.protection_level_m),
        modes=Counter(run.modes),
        findings=session.findings(),
        figure=data_url(run_figure(run)),
    )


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
