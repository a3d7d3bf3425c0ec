"""The benchmark's scores as CSV files and as text."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from eiae_localization.evaluation.bench.metrics import LIMITS_M, Case, Score, Summary, summarise_by
from eiae_localization.evaluation.bench.noise import NOISES

_UNDER = [f"under_{limit_m}m" for limit_m in LIMITS_M]


def by_row_and_noise(scores: list[Score]) -> dict[tuple[str, str], Summary]:
    return summarise_by(lambda case: (case.algorithm, case.noise), scores)


def write_summary(path: Path, scores: list[Score]) -> None:
    """Shares are from 0 to 1. No timing is in it, so the same seed gives the same file."""
    header = ["algorithm", "noise", "rmse_mean", "rmse_std", *_UNDER, "divergence", "coverage95"]
    header += ["estimate_above_error", *(f"vehicles_{name}" for name in _UNDER), "runs"]
    rows = (
        (
            *(*key, s.rmse_mean_m, s.rmse_std_m, *s.under, s.divergence, s.coverage95),
            *(s.estimate_above_error, *s.vehicles_under, s.runs),
        )
        for key, s in by_row_and_noise(scores).items()
    )
    _write(path, header, rows)


def write_runs(path: Path, scores: list[Score]) -> None:
    header = [*Case._fields, "epochs", "rmse", *_UNDER, "restarts", "coverage95"]
    rows = (
        (*s.case, s.epochs, s.rmse_m, *s.under, s.restarts, s.coverage95, s.estimate_above_error)
        for s in scores
    )
    _write(path, [*header, "estimate_above_error"], rows)


def rmse_text(scores: list[Score]) -> str:
    """A Markdown table, which also reads well on a terminal."""
    summaries = by_row_and_noise(scores)
    lines = [["RMSE (m)", *NOISES, "diverged", "coverage95", "step (us)"], ["---", *["---:"] * 7]]
    for row, overall in summarise_by(lambda case: case.algorithm, scores).items():
        rmse = [f"{summaries[row, noise].rmse_mean_m:.2f}" for noise in NOISES]
        cost = f"{overall.step_s * 1e6:.0f}" if overall.step_s else ""
        lines.append([row, *rmse, f"{overall.divergence:.0%}", f"{overall.coverage95:.2f}", cost])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        f"| {' | '.join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])} |"
        for line in lines
    )


def _write(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.4f}"
    # A site's name comes from the user's file, and a spreadsheet must not take it for a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value
