"""The paper's evaluation: every algorithm under every noise on every chosen vehicle."""

import math
import time
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.algorithms import FILTERS, make_filter
from eiae_localization.estimation.interface import Motion, Pose, PositionFix
from eiae_localization.evaluation.bench.metrics import Case, Output, Score, score
from eiae_localization.evaluation.bench.noise import NOISES, NOMINAL_SIGMA_M
from eiae_localization.evaluation.bench.oracle import run_oracle
from eiae_localization.evaluation.bench.regimes import Regime
from eiae_localization.evaluation.bench.simulation import Simulation, simulate
from eiae_localization.localizer.settings import Settings
from eiae_localization.parallel import parallel_map
from eiae_localization.recordings.ngsim.tracks import FRAME_S, Track

ROWS = ("raw", "no_fix", "oracle", *FILTERS)
STARTS = ("known", "cold")
SETTLING_S = 10.0  # left out of the scores after a cold start


class Protocol(NamedTuple):
    sensors: str = "stated"
    start: str = "known"
    seeds: tuple[int, ...] = (0,)
    rows: tuple[str, ...] = ROWS
    params: Mapping[str, Any] = MappingProxyType({})  # settings given to every filter


def run_benchmark(
    regimes: list[Regime], protocol: Protocol, jobs: int = -1, scheduler: str | None = None
) -> list[Score]:
    """By row, noise, seed and vehicle."""
    tasks = [
        (track, regime.name, seed)
        for seed in protocol.seeds
        for regime in regimes
        for track in regime.chosen
    ]
    work = partial(_score_vehicle, protocol._replace(params=dict(protocol.params)))
    results = parallel_map(work, tasks, jobs, scheduler, "vehicle")
    return sorted(
        (item for result in results for item in result),
        key=lambda item: (ROWS.index(item.case.algorithm), NOISES.index(item.case.noise)),
    )


def _score_vehicle(protocol: Protocol, task: tuple[Track, str, int]) -> list[Score]:
    track, regime, seed = task
    simulations = {noise: simulate(track, noise, protocol.sensors, seed) for noise in NOISES}
    first = simulations[NOISES[0]]
    motions = first.motions()
    settings = Settings.from_mapping({**first.params(), **protocol.params})
    start = first.true_start() if protocol.start == "known" else None
    skipped = 0 if start else min(round(SETTLING_S / FRAME_S), len(motions) // 2)
    scores = []
    for row in protocol.rows:
        output = None
        for noise, simulation in simulations.items():
            # From a known start, dead reckoning is the same under every noise.
            if output is None or not (row == "no_fix" and start):
                output = run_row(row, simulation, motions, settings, start)
            case = Case(row, noise, seed, track.site, track.name, regime)
            scores.append(score(case, output, simulation.truth, skipped))
    return scores


def run_row(
    row: str, simulation: Simulation, motions: list[Motion], settings: Settings, start: Pose | None
) -> Output:
    """With no `start`, a filter begins at the first fix."""
    count = len(motions)
    if row == "raw":
        covariance_m2 = np.tile(np.array([1.0, 0.0, 1.0]) * NOMINAL_SIGMA_M**2, (count, 1))
        return Output(simulation.fixes_m, covariance_m2, np.full(count, 2**0.5 * NOMINAL_SIGMA_M))
    if row == "oracle":
        east_m, north_m = simulation.fixes_m[0]
        start = start or Pose(east_m, north_m, 0.0, 1e3, math.pi)
        table = run_oracle(simulation, motions, start, settings.jerk_variance)
        return Output(table[:, :2], table[:, 2:], np.sqrt(table[:, 2] + table[:, 4]))
    fixes = simulation.position_fixes()
    if row == "no_fix":
        first_only = [None if start else fixes[0], *[None] * (count - 1)]
        return _run_filter("eiae", motions, first_only, settings, start)
    return _run_filter(row, motions, fixes, settings, start)


def _run_filter(
    name: str,
    motions: list[Motion],
    fixes: Sequence[PositionFix | None],
    settings: Settings,
    start: Pose | None,
) -> Output:
    estimator = make_filter(name, settings)
    if start:
        estimator.place(start)
    solutions = []
    started_s = time.thread_time()
    for motion, fix in zip(motions, fixes, strict=True):
        estimator.step(motion, fix)
        solutions.append(estimator.solution())
    cpu_s = time.thread_time() - started_s
    table = np.array(
        [
            (s.east_m, s.north_m, s.cov_ee_m2, s.cov_en_m2, s.cov_nn_m2, s.error_estimate_m)
            for s in solutions
        ]
    )
    return Output(table[:, :2], table[:, 2:5], table[:, 5], solutions[-1].restarts, cpu_s)
