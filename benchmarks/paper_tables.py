"""Measure the tables of docs/benchmark.md again, and rewrite their rows in place.

A comment above each table names its file, its start and its figure.
"""

import argparse
import re
from functools import cache
from itertools import product
from pathlib import Path

from eiae_localization.evaluation.bench.bench_tables import by_row_and_noise
from eiae_localization.evaluation.bench.benchmark import ROWS, Protocol, run_benchmark
from eiae_localization.evaluation.bench.noise import NOISES, SENSORS
from eiae_localization.evaluation.bench.regimes import choose_vehicles
from eiae_localization.evaluation.bench.simulation import CALIBRATED
from eiae_localization.localizer.settings import Settings
from eiae_localization.parallel import add_parallel_arguments
from eiae_localization.recordings.ngsim import read_ngsim

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmark.md"
TABLE = re.compile(r"<!-- (\S+) (\w+) (\w+) -->\n(?:\|.*\n)+")
SEEDS = (0, 1, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the NGSIM files that the page names")
    parser.add_argument("--algorithms", nargs="+", choices=ROWS, default=ROWS)
    add_parallel_arguments(parser)
    args = parser.parse_args()

    @cache
    def measured(name: str, start: str, sensors: str, told: bool) -> dict:
        regimes = choose_vehicles(read_ngsim(args.folder / name).tracks, 44)
        protocol = Protocol(sensors, start, SEEDS, tuple(args.algorithms))
        if not told:
            defaults = {name: getattr(Settings(), name) for name in CALIBRATED}
            protocol = protocol._replace(rows=("eiae_vehicle",), params=defaults)
        return by_row_and_noise(run_benchmark(regimes, protocol, args.jobs, args.scheduler))

    def rewritten(match: re.Match) -> str:
        name, start, figure = match.groups()
        table, style = match[0], ".2f" if figure.endswith(("_m", "_ratio")) else ".0%"
        for row, told in product(args.algorithms, (True, False)):
            label = f"`{row}`" if told else f"`{row}`, defaults"
            if f"| {label} |" not in table:
                continue
            cells = [
                format(getattr(measured(name, start, sensors, told)[row, noise], figure), style)
                for sensors in SENSORS
                for noise in NOISES
            ]
            table = re.sub(rf"(?m)^\| {label} \|.*", f"| {label} | {' | '.join(cells)} |", table)
        return table

    # The first pass only measures, so that edits made to the page meanwhile are kept.
    TABLE.sub(rewritten, PAGE.read_text("utf-8"))
    PAGE.write_text(TABLE.sub(rewritten, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
