"""Fit the vehicle filter's constants to a folder of drives that have truth and wheels.

One round of a coordinate search from the present defaults: run it again until nothing moves.
It then fits with each vehicle left out in turn, and scores on that vehicle.
"""

import argparse
import math
import sys
from pathlib import Path
from statistics import fmean, geometric_mean

import trials

from eiae_localization.errors import InputError
from eiae_localization.parallel import parallel_map

# The constants whose comments call them fitted.
NAMES = (
    "gnss_noise.receiver.CORRELATION_S",
    "gnss_noise.receiver.MEASURED_GAIN",
    "gnss_noise.receiver.STEP_GAIN",
    "gnss_noise.receiver.WHITE_GAIN",
    "gnss_noise.receiver.RESIDUAL_SHARE",
    "gnss_noise.receiver.PRECISE_M2PS",
    "motion.SLIP_SHARE",
    "sources.base.CORRELATED_EVIDENCE",
    "sources.position.DRIFT_HZ",
    "sources.position.DRIFT_FACTOR",
    "sources.wheels.FAULT_HZ",
)
LEAST_GAIN = 0.005


def cost(results):
    """The mean log harm, with harm and a broken bound counted three times over."""
    return fmean(
        math.log(harm) + 2.0 * max(math.log(harm / 1.05), 0.0) + 3.0 * max(math.log(share), 0.0)
        for harm, share in results
    )


def vehicle_of(path):
    """Drives whose names share their first word are of one vehicle."""
    return path.name.split("_")[0]


def candidates():
    """Each constant, one step down and one up. A rate is known far less closely than a size."""
    for name in NAMES:
        step = 3.0 if name.endswith("_HZ") else 1.5
        for factor in (1.0 / step, step):
            yield name, float(f"{trials.constant(name) * factor:.2g}")


def tried(task):
    path, variant, changes = task
    results = []
    for change in changes:
        with trials.changed(dict(change)):
            results.append(trials.run(path, variant))
    return results


def table(paths, changes):
    """Results by change, drive and variant."""
    tasks = [(path, variant, changes) for path in paths for variant in trials.VARIANTS]
    return {
        (change, path, variant): result
        for (path, variant, _), results in zip(tasks, parallel_map(tried, tasks), strict=True)
        for change, result in zip(changes, results, strict=True)
    }


def best_changes(results, paths):
    def gain(pair):
        """Without the drive that gains most: a change that helps one drive alone is chance."""
        costs = [
            [cost([results[change, path, kind] for kind in trials.VARIANTS]) for path in paths]
            for change in ((), (pair,))
        ]
        gains = sorted(before - after for before, after in zip(*costs, strict=True))
        return fmean(gains[:-1] or gains)

    gains = {pair: gain(pair) for pair in candidates()}
    # Of two steps for one constant, the better comes last and stands.
    chosen = dict(pair for pair in sorted(gains, key=gains.get) if gains[pair] > LEAST_GAIN)
    return tuple(chosen.items())


def words(changes):
    return ", ".join(f"{name} {value:g}" for name, value in changes) or "nothing"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--without", nargs="+", default=[], metavar="PREFIX", help="held out")
    args = parser.parse_args()
    paths = trials.drives_with_wheels(args.folder)
    paths = [path for path in paths if not path.name.startswith(tuple(args.without))]
    if not paths:
        raise InputError(f"{args.folder}: holds no drive with an odom.csv to fit to")
    results = table(paths, [(), *((pair,) for pair in candidates())])
    changes = best_changes(results, paths)
    print(f"On all {len(paths)} drives, change: {words(changes)}")

    vehicles = sorted({vehicle_of(path) for path in paths})
    if len(vehicles) < 2:
        return
    print(
        "\n| left out | the others change | harm | worst | with the defaults |\n"
        + "| --- " * 5
        + "|"
    )
    for vehicle in vehicles:
        own = [path for path in paths if vehicle_of(path) == vehicle]
        changes = best_changes(results, [path for path in paths if path not in own])
        usual = [results[(), path, kind].harm for path in own for kind in trials.VARIANTS]
        harms = [result.harm for result in table(own, [changes]).values()] if changes else usual
        figures = (geometric_mean(harms), max(harms), geometric_mean(usual))
        print("|", " | ".join([vehicle, words(changes), *(f"{f:.2f}" for f in figures)]), "|")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
