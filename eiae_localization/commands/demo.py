"""The whole path: a drive becomes a bag, which is played over DDS to two real nodes.

One runs the paper's filter and the other the default. It prints the raw and the fused errors and
saves a picture. DDS stays on this machine.
"""

import argparse
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eiae_localization.commands.play import add_rate
from eiae_localization.commands.simulation_options import add_simulation_arguments, whole_number
from eiae_localization.errors import InputError
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.bench.simulation import Simulation, simulate, write_simulation
from eiae_localization.evaluation.bench.traffic import generated_track
from eiae_localization.evaluation.run import Positions, Run, rms
from eiae_localization.evaluation.run_figure import Stretches, save_runs_picture
from eiae_localization.evaluation.spans import spans_by_label_s
from eiae_localization.localizer.settings import ALGORITHM_NAMES, DEFAULT_ALGORITHM
from eiae_localization.parallel import progress
from eiae_localization.recordings.ngsim.tracks import Track
from eiae_localization.ros.live_run import Output, live_run
from eiae_localization.ros.runtime import isolate, ros_context

_BOTH_ALGORITHMS = ("eiae", DEFAULT_ALGORITHM)
_GENERATED_VEHICLE = 3
_TYPICAL_FRAMES = 600
_OUTAGE = (0.7, 0.9)  # as shares of the drive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ngsim", type=Path, metavar="FILE", help="take a real vehicle from here")
    parser.add_argument(
        "--vehicle", type=whole_number(0), metavar="ID", help="default: one of about a minute"
    )
    parser.add_argument("--noise", choices=NOISES, default="mixed", help="default: %(default)s")
    parser.add_argument(
        "--algorithm",
        choices=ALGORITHM_NAMES,
        help=f"run this one alone (default: {' and '.join(_BOTH_ALGORITHMS)})",
    )
    parser.add_argument(
        "--no-outage", action="store_true", help="keep the fifth of the fixes that is cut out"
    )
    add_simulation_arguments(parser)
    add_rate(parser, 4.0)
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        default=Path("out/demo"),
        metavar="DIR",
        help="for the bag and the picture (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    # Unwinding stops the node too.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    track, name = _track(args)
    simulation = simulate(track, args.noise, args.sensors, args.seed)
    bag, picture = args.output / "bag", args.output / "demo.png"
    stamps_s = simulation.truth.stamps_s
    from_s, to_s = (0.0, 0.0) if args.no_outage else np.quantile(stamps_s, _OUTAGE).tolist()
    inputs = [args.ngsim] if args.ngsim else []
    write_simulation(simulation, bag, inputs=inputs, outage_s=(from_s, to_s), algorithm=None)
    algorithms = (args.algorithm,) if args.algorithm else _BOTH_ALGORITHMS
    nodes = "the node" if args.algorithm else "two nodes"
    title = f"{name}, {args.noise} GNSS noise, {' and '.join(algorithms)}"
    print(f"Playing {np.ptp(stamps_s):.0f} s to {nodes} at {args.rate:g}x: {title}", flush=True)

    has_fix = (stamps_s < from_s) | (stamps_s >= to_s)
    runs = {
        algorithm: _run(simulation, has_fix, outputs)
        for algorithm, outputs in _play(bag, args.rate, algorithms, len(stamps_s)).items()
    }
    save_runs_picture(runs, _stretches(simulation, has_fix), picture, title)
    _print_figures(runs)
    print(f"bag         {bag}\npicture     {picture}")


def _play(bag: Path, rate: float, algorithms: Sequence[str], count: int) -> dict[str, list[Output]]:
    """The estimates of one node for each algorithm. About `count` are expected of each."""
    isolate()
    nodes = {algorithm: ["-p", f"algorithm:={algorithm}"] for algorithm in algorithms}
    outputs: dict[str, list[Output]] = {algorithm: [] for algorithm in algorithms}
    with ros_context(), closing(live_run(bag, rate, nodes)) as arriving:
        for output in progress(arriving, count * len(nodes), "estimate"):
            outputs[output.node].append(output)
    if silent := [algorithm for algorithm in algorithms if not outputs[algorithm]]:
        raise InputError(
            f"the node gave no estimate with {' or '.join(silent)}; "
            "is DDS blocked on the loopback interface?"
        )
    return outputs


def _print_figures(runs: Mapping[str, Run]) -> None:
    """A line names its filter only where there are several."""
    named = [(run, f"  ({name})" if len(runs) > 1 else "") for name, run in runs.items()]
    for run, suffix in named:
        count, reckoned = len(run.modes), run.modes.count("DR")
        rate_hz = (count - 1) / max(np.ptp(run.estimates.stamps_s), 1e-9)
        print(f"estimates   {count} at {rate_hz:.1f} Hz, {reckoned} by dead reckoning{suffix}")
    first = named[0][0]
    print(f"raw RMSE    {rms(first.fixes.error_m(first.truth)):.2f} m")
    for run, suffix in named:
        print(f"fused RMSE  {rms(run.estimates.error_m(run.truth)):.2f} m{suffix}")


def _stretches(simulation: Simulation, has_fix: NDArray[np.bool_]) -> Stretches:
    noise = np.where(simulation.noise.coefficient > 0.0, "correlated", "white")
    labels = np.where(has_fix, noise, "outage").tolist()
    spans_s = spans_by_label_s(labels, simulation.truth.stamps_s)
    return Stretches(spans_s.get("correlated", []), spans_s.get("outage", []))


def _track(args: argparse.Namespace) -> tuple[Track, str]:
    if args.ngsim is None:
        vehicle = _GENERATED_VEHICLE if args.vehicle is None else args.vehicle
        return generated_track(vehicle, winding=True), "Generated drive"
    from eiae_localization.recordings.ngsim import read_ngsim

    traffic = read_ngsim(args.ngsim, site=args.site)
    if args.vehicle is None:
        track = min(traffic.tracks, key=lambda t: abs(len(t.position_m) - _TYPICAL_FRAMES))
    else:
        track = traffic.find(args.vehicle)
    return track, f"NGSIM vehicle {track.name}"


def _run(simulation: Simulation, has_fix: NDArray[np.bool_], outputs: list[Output]) -> Run:
    def numbers(key: str) -> list[float]:
        return [float(output.status[key]) for output in outputs]

    truth = simulation.truth
    return Run(
        Positions(truth.stamps_s[has_fix], simulation.fixes_m[has_fix]),
        Positions(truth.stamps_s, truth.position_m),
        Positions.of([output[:3] for output in outputs]),
        [output.status["mode"] for output in outputs],
        numbers("error_estimate"),
        numbers("rho"),
        numbers("rho_threshold"),
        numbers("protection_level"),
    )
