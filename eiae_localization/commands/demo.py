"""The whole path: a drive becomes a bag, which is played to the real node over DDS.

It prints the raw and the fused error and saves a picture. DDS stays on this machine.
"""

import argparse
import signal
import sys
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
from eiae_localization.evaluation.run_figure import save_run_picture
from eiae_localization.localizer.settings import ALGORITHM_NAMES, DEFAULT_ALGORITHM
from eiae_localization.parallel import progress
from eiae_localization.recordings.ngsim.tracks import Track
from eiae_localization.ros.live_run import Output, live_run
from eiae_localization.ros.runtime import isolate, ros_context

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
        default=DEFAULT_ALGORITHM,
        help="default: %(default)s",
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
    write_simulation(simulation, bag, inputs=inputs, outage_s=(from_s, to_s))
    title = f"{name}, {args.noise} GNSS noise, {args.algorithm}"
    print(f"Playing {np.ptp(stamps_s):.0f} s to the node at {args.rate:g}x: {title}", flush=True)

    isolate()
    settings = ["-p", f"algorithm:={args.algorithm}"]
    with ros_context(), closing(live_run(bag, args.rate, settings)) as arriving:
        outputs = list(progress(arriving, len(stamps_s), "estimate"))
    if not outputs:
        raise InputError("the node gave no estimate; is DDS blocked on the loopback interface?")

    result = _run(simulation, (stamps_s < from_s) | (stamps_s >= to_s), outputs)
    save_run_picture(result, picture, title)
    rate_hz = (len(outputs) - 1) / max(outputs[-1].stamp_s - outputs[0].stamp_s, 1e-9)
    reckoned = result.modes.count("DR")
    print(f"estimates   {len(outputs)} at {rate_hz:.1f} Hz, {reckoned} by dead reckoning")
    print(f"raw RMSE    {rms(result.fixes.error_m(result.truth)):.2f} m")
    print(f"fused RMSE  {rms(result.estimates.error_m(result.truth)):.2f} m")
    print(f"bag         {bag}\npicture     {picture}")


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
