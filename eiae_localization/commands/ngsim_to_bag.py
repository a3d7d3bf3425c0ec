"""Turn one NGSIM vehicle into a rosbag2 with noisy fixes, IMU and odometry, and the truth.

The bag's folder also gets a params.yaml with the published algorithm, the datum and the sigmas.
"""

import argparse
import os
import re
import sys
from pathlib import Path

from eiae_localization.commands.simulation_options import add_simulation_arguments
from eiae_localization.errors import InputError, one_line
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.bench.simulation import I80_DATUM, simulate, write_simulation
from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags.storage import STORAGES
from eiae_localization.recordings.ngsim import read_ngsim
from eiae_localization.recordings.ngsim.tracks import FRAME_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes a southern datum such as -33.9,151.2 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("file", type=Path, metavar="FILE", help="NGSIM text or CSV, gzipped or not")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="BAG")
    parser.add_argument(
        "--vehicle",
        type=_vehicle,
        required=True,
        metavar="ID",
        help="a Vehicle_ID; ID:2 is the second vehicle with that id, in a later period",
    )
    parser.add_argument("--noise", choices=NOISES, default="mixed", help="default: mixed")
    add_simulation_arguments(parser)
    parser.add_argument(
        "--datum",
        nargs="+",
        metavar="LAT,LON[,ALT]",
        help="where the road's local origin is put (default: the I-80 site)",
    )
    storage = "sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else "mcap"
    parser.add_argument(
        "--storage",
        choices=STORAGES,
        default=storage,
        help="default: mcap; sqlite3 on Humble, which lacks it",
    )


def run(args: argparse.Namespace) -> None:
    datum = _datum(",".join(args.datum)) if args.datum else I80_DATUM
    traffic = read_ngsim(args.file, args.site)
    track = traffic.find(*args.vehicle)
    twins = [other.name for other in traffic.tracks if other.vehicle_id == track.vehicle_id]
    if len(twins) > 1 and args.vehicle[1] is None:
        print(f"that id is given to {', '.join(twins)}; taking {track.name}", file=sys.stderr)
    simulation = simulate(track, args.noise, args.sensors, args.seed)
    write_simulation(simulation, args.output, datum, args.storage, [args.file])
    print(
        f"{one_line(str(args.output))}: vehicle {track.name}, "
        f"{len(track.position_m) * FRAME_S:.1f} s, {simulation.truth.distance_m[-1]:.0f} m, "
        f"{args.noise} noise, {args.sensors} sensors"
    )


def _vehicle(text: str) -> tuple[int, int | None]:
    match = re.fullmatch(r"(-?\d+)(?::([1-9]\d*))?", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"must be a number such as 40, or 40:2, not {text!r}")
    return int(match[1]), int(match[2]) if match[2] else None


def _datum(text: str) -> Datum:
    try:
        return Datum(*Settings(datum=tuple(map(float, text.replace(",", " ").split()))).datum)
    except (ValueError, TypeError):
        raise InputError(
            f"--datum must be a latitude and a longitude in degrees, and an altitude if wanted, "
            f"not {text!r}"
        ) from None
