"""Self-contained web pages: of the benchmark, and of one run."""

from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from eiae_localization.estimation.algorithms import FILTERS
from eiae_localization.evaluation.bench import bench_figures, paper
from eiae_localization.evaluation.bench.bench_tables import by_row_and_noise
from eiae_localization.evaluation.bench.benchmark import SETTLING_S, Protocol
from eiae_localization.evaluation.bench.metrics import LIMITS_M, Score, summarise_by
from eiae_localization.evaluation.bench.noise import NOISES, SENSORS
from eiae_localization.evaluation.bench.ranking import MEANINGS, ranking
from eiae_localization.evaluation.bench.regimes import FEATURES, Regime
from eiae_localization.evaluation.figures import data_url
from eiae_localization.evaluation.mending import Diagnosis
from eiae_localization.evaluation.report import wording
from eiae_localization.evaluation.report.page import page_values
from eiae_localization.evaluation.run import Run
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
        limit_names=[f"{limit_m} m" for limit_m in LIMITS_M],
        features=FEATURES,
        regimes=regimes,
        rows=rows,
        filters=filters,
        meanings=MEANINGS,
        ranking=ranking(
            {row: overall[row].rmse_mean_m for row in rows},
            {noise: {row: summaries[row, noise].rmse_mean_m for row in rows} for noise in NOISES},
        ),
        paper=paper,
        summaries=summaries,
        overall=overall,
        by_regime=summarise_by(lambda case: (case.algorithm, case.regime), scores),
        rmse_figure=data_url(bench_figures.rmse_figure(summaries, rows)),
        success_figure=data_url(bench_figures.success_figure(summaries, rows)),
        error_figure=data_url(bench_figures.error_figure(summaries, filters or rows)),
    )


def run_page(session: Session, run: Run, diagnosis: Diagnosis) -> str:
    return _render("run.html", **page_values(session, run, diagnosis), plotly_js=get_plotlyjs())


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
    environment.filters.update(
        distance=wording.distance, share=wording.share, duration=wording.duration
    )
    page = environment.get_template(template).render(**values)
    return page.encode("utf-8", "replace").decode()  # a file's name need not be valid text
