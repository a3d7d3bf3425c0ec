"""Tune the filter's main constants with each recording day left out, and score on that day."""

import argparse
import itertools
from pathlib import Path
from statistics import geometric_mean

from drives import Scored, drives_in

from eiae_localization.estimation.vehicle import fix_noise, motion, wander
from eiae_localization.parallel import parallel_map

# Each constant is tried well below and well above its default, and never at it.
GRID = {
    "_USUAL_WEIGHT": (0.7, 1.4),
    "_RECENT_WEIGHT": (0.3, 0.9),
    "GNSS_TAU_S": (12.0, 40.0),
    "COMPASS_DRIFT_RAD": (0.045, 0.1),
}


def day_of(path):
    """Drives whose names share their first two words were recorded together."""
    return "_".join(path.name.split("_")[:2])


def ratio(task):
    path, values = task
    for name, value in zip(GRID, values, strict=True):
        owners = [module for module in (fix_noise, motion, wander) if hasattr(module, name)]
        assert owners, f"the filter has no {name}"
        for module in owners:
            setattr(module, name, value)
    drive = Scored(path)
    return drive.figures()["rmse"] / drive.raw_rmse()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = [path for path in drives_in(parser.parse_args().folder) if any(path.glob("odom.*"))]
    candidates = list(itertools.product(*GRID.values()))
    tasks = list(itertools.product(paths, candidates))
    ratios = dict(zip(tasks, parallel_map(ratio, tasks), strict=True))

    def mean(chosen, values):
        return geometric_mean(ratios[path, values] for path in chosen)

    print(
        "| left out |", " | ".join(GRID), "| RMSE over raw |\n" + "| --- " * (len(GRID) + 2) + "|"
    )
    unseen = []
    for path in paths:
        others = [other for other in paths if day_of(other) != day_of(path)]
        best = min(candidates, key=lambda values, others=others: mean(others, values))
        unseen.append(ratios[path, best])
        print("|", path.name, "|", " | ".join(map(str, best)), f"| {unseen[-1]:.2f} |")
    print(f"\nLeft out: geometric mean {geometric_mean(unseen):.3f}, worst {max(unseen):.2f}")
    means = [mean(paths, values) for values in candidates]
    print(f"All {len(means)} candidates on all drives: {min(means):.3f} to {max(means):.3f}")


if __name__ == "__main__":
    main()
