"""Whether the sigmas of `eiae calibrate` are honest, on generated robots of random geometry."""

import argparse
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from eiae_localization.evaluation.calibration.procedure import Calibration
from eiae_localization.parallel import add_parallel_arguments, parallel_map
from eiae_localization.recordings.opening import Choices

TESTS = Path(__file__).resolve().parents[1] / "test"


def errors(seed):
    """Each value's error and its sigma, by name; None for one that the drive has not shown."""
    sys.path.insert(0, str(TESTS))  # The robots are those of the tests.
    from recording_files import save_drive
    from robots import random_robot

    source, truth = random_robot(seed)
    with tempfile.TemporaryDirectory() as scratch:
        measured = Calibration(save_drive(Path(scratch), source), Choices()).measured
    found = dict.fromkeys(truth)
    for one in measured:
        if one.shown and one.name in truth:
            found[one.name] = (math.remainder(one.value - truth[one.name], math.tau), one.sigma)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 150), metavar=("FROM", "TO"))
    add_parallel_arguments(parser)
    args = parser.parse_args()
    robots = parallel_map(errors, range(*args.seeds), args.jobs, args.scheduler, "robot")
    by_name = defaultdict(list)
    for robot in robots:
        for name, found in robot.items():
            by_name[name] += [found] if found else []
    print("| value | shown | RMS error | median sigma | within 3 sigmas |\n" + "| --- " * 5 + "|")
    for name, found in by_name.items():
        error, sigma = np.array(found).reshape(-1, 2).T
        cells = (f"{np.sqrt(np.mean(error**2)):.4f}", f"{np.median(sigma):.4f}")
        within = np.mean(np.abs(error) <= 3.0 * sigma)
        print(f"| {name} | {len(found)} of {len(robots)} | {' | '.join(cells)} | {within:.0%} |")
    error, sigma = np.concatenate([np.reshape(found, (-1, 2)) for found in by_name.values()]).T
    print(f"\n{np.mean(np.abs(error) <= 3.0 * sigma):.1%} of {len(error)} are within 3 sigmas.")


if __name__ == "__main__":
    main()
