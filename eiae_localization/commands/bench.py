"""Run the paper's evaluation: every filter under the four noises, on NGSIM vehicles.

DIR gets report.html, summary.csv and runs.csv. With no FILE the traffic is generated.
"""

import argparse
import sys
from pathlib import Path

from eiae_localization.commands.simulation_options import add_simulation_arguments, whole_number
from eiae_localization.errors import InputError, one_line
from eiae_localization.evaluation.bench import bench_tables
from eiae_localization.evaluation.bench.benchmark import ROWS, STARTS, Protocol, run_benchmark
from eiae_localization.evaluation.bench.regimes import choose_vehicles
from eiae_localization.evaluation.bench.traffic import generated_traffic
from eiae_localization.evaluation.pages import bench_page
from eiae_localization.parallel import add_parallel_arguments
from eiae_localization.recordings.ngsim import read_ngsim
from eiae_localization.recordings.ngsim.tracks import Track
from eiae_localization.recordings.output import output_folder, protect
from eiae_localization.recordings.params import read_params

_PAPER_VEHICLES = 44


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="NGSIM text or CSV, gzipped or not"
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("bench"), metavar="DIR", help="default: bench"
    )
    parser.add_argument(
        "--vehicles",
        type=_vehicles,
        default=_PAPER_VEHICLES,
        metavar="N|all",
        help=f"default: {_PAPER_VEHICLES}, as in the paper",
    )
    parser.add_argument(
        "--start",
        choices=STARTS,
        default="known",
        help="at the true state, as in the paper (the default), or at the first fix",
    )
    add_simulation_arguments(parser)
    parser.add_argument(
        "--seeds",
        type=whole_number(1),
        default=1,
        metavar="N",
        help="pool this many seeds, from --seed up (default: 1)",
    )
    parser.add_argument(
        "--algorithms",
        type=_rows,
        default=ROWS,
        metavar="A,B",
        help=f"some of {', '.join(ROWS)} (default: all)",
    )
    parser.add_argument(
        "--params", type=Path, metavar="YAML", help="settings for every filter, such as window"
    )
    add_parallel_arguments(parser)


def run(args: argparse.Namespace) -> None:
    params = read_params(args.params) if args.params else {}
    seeds = tuple(range(args.seed, args.seed + args.seeds))
    protocol = Protocol(args.sensors, args.start, seeds, args.algorithms, params)
    inputs = [path for path in (args.file, args.params) if path]
    for name in ("summary.csv", "runs.csv", "report.html"):
        protect(args.output / name, inputs)  # A refusal should come before the long run.
    with output_folder(args.output, inputs) as folder:
        tracks, source = _tracks(args)
        regimes = choose_vehicles(tracks, args.vehicles)
        print(f"{source}; using {sum(len(r.chosen) for r in regimes)}", file=sys.stderr)
        scores = run_benchmark(regimes, protocol, args.jobs, args.scheduler)
        bench_tables.write_summary(folder / "summary.csv", scores)
        bench_tables.write_runs(folder / "runs.csv", scores)
        (folder / "report.html").write_text(bench_page(source, protocol, regimes, scores), "utf-8")
    print(bench_tables.rmse_text(scores))
    print(f"wrote {one_line(str(args.output / 'report.html'))}", file=sys.stderr)


def _tracks(args: argparse.Namespace) -> tuple[list[Track], str]:
    """The vehicles, and where they came from."""
    if args.file:
        traffic = read_ngsim(args.file, args.site)
        return traffic.tracks, one_line(f"{args.file.name}, {traffic.summary()}")
    if args.site:
        raise InputError("--site chooses from a FILE, and none is given")
    count = args.vehicles or _PAPER_VEHICLES
    return generated_traffic(count), f"generated traffic, not NGSIM: {count} vehicle" + "s" * (
        count > 1
    )


def _vehicles(text: str) -> int | None:
    return None if text == "all" else whole_number(1)(text)


def _rows(text: str) -> tuple[str, ...]:
    names = text.replace(",", " ").split()
    if not names or not set(names) <= set(ROWS):
        raise argparse.ArgumentTypeError(f"must be some of {', '.join(ROWS)}, not {text!r}")
    return tuple(row for row in ROWS if row in names)
