"""Score --smooth against the filter alone, with 30 s of fixes cut from every 120 s."""

import argparse
import sys
from pathlib import Path
from statistics import geometric_mean

from drives import Scored, drives_in

from eiae_localization.errors import InputError
from eiae_localization.parallel import parallel_map

LONG_S = 600.0


def score(path):
    drive = Scored(path)
    items = drive.with_outages()
    return drive.last_s - drive.first_s, drive.figures(items), drive.figures(items, smooth=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = drives_in(parser.parse_args().folder)
    print("| drive | s | filter | smoothed | ratio | in 95% ellipse | claim/error | in bound |")
    ratios = []
    for path, (span_s, causal, ours) in zip(paths, parallel_map(score, paths), strict=True):
        before_m, after_m = causal["whole_rmse"], ours["whole_rmse"]
        print(
            f"| {path.name} | {span_s:.0f} | {before_m:.2f} | {after_m:.2f} "
            f"| {after_m / before_m:.2f} | {ours['coverage95']:.0%} "
            f"| {ours['claimed_ratio']:.1f} | {ours['protected']:.1%} |"
        )
        ratios += [after_m / before_m] * int(span_s >= LONG_S)
    if ratios:
        print(f"\nOver the {len(ratios)} of ten minutes or more: {geometric_mean(ratios):.3f}")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
