"""What each of the paper's ideas is worth in the vehicle filter, by taking it out."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

import trials

from eiae_localization.errors import InputError
from eiae_localization.evaluation.bench.bench_tables import by_row_and_noise
from eiae_localization.evaluation.bench.benchmark import Protocol, run_benchmark
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.bench.regimes import choose_vehicles
from eiae_localization.parallel import parallel_map
from eiae_localization.recordings.ngsim import read_ngsim

NO_SWITCH = {"modes.SWITCH_SHARE": 0.0}
WITHOUT = {
    "nothing": {},
    "the switch to dead reckoning": NO_SWITCH,
    "the whiteness test, and so the switch": NO_SWITCH
    | {"gnss_noise.receiver.WHITE_SHARE": math.inf},
    "the Yule-Walker fit": {"gnss_noise.receiver.Receiver.with_fit": lambda self, fit: self},
    "only that fit's autocorrelation": {"gnss_noise.correlated.MAX_RHO": 0.0},
}


def row(part, paths, regimes):
    with trials.changed(WITHOUT[part]):
        results = [trials.run(path, kind) for path in paths for kind in trials.VARIANTS]
        protocol = Protocol("precise", "cold", rows=("eiae_vehicle",))
        scores = run_benchmark(regimes, protocol, jobs=1) if regimes else []
    harms = [result.harm for result in results]
    cells = [f"{geometric_mean(harms):.2f}", f"{max(harms):.2f}"]
    cells.append(f"{fmean(result.bound_share <= 1.0 for result in results):.0%}")
    if scores:
        found = by_row_and_noise(scores)
        cells += [f"{found['eiae_vehicle', noise].rmse_mean_m:.2f}" for noise in NOISES]
    return f"| {part} | {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="drives with truth")
    parser.add_argument(
        "--ngsim", type=Path, metavar="FILE", help="also the RMSE on 12 of these, started cold"
    )
    args = parser.parse_args()
    regimes = choose_vehicles(read_ngsim(args.ngsim).tracks, 12) if args.ngsim else []
    work = partial(row, paths=trials.drives_with_wheels(args.folder), regimes=regimes)
    columns = ["taken out", "error ratio", "worst", "bound held", *(NOISES if regimes else ())]
    print("|", " | ".join(columns), "|\n" + "| --- " * len(columns) + "|")
    print("\n".join(parallel_map(work, list(WITHOUT))))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
