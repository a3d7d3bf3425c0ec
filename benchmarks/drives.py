"""Score the filter on a folder of drives that have truth, beside the raw fixes."""

import argparse
import cmath
import csv
import math
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, GnssVelocity
from eiae_localization.localizer.replay import replay
from eiae_localization.localizer.settings import ALGORITHM_NAMES, Settings
from eiae_localization.localizer.smoothing import smoothed
from eiae_localization.parallel import parallel_map
from eiae_localization.recordings.opening import Choices, open_recording

CHI2_95 = 5.991
FRESH_S = 2.0
OUTAGE_PERIOD_S, OUTAGE_FROM_S, OUTAGE_TO_S = 120.0, 60.0, 90.0
LEAST_SPAN_S, LEAST_RAW_M = 120.0, 0.1  # for a drive to count in the means
FIGURES = (
    "rmse",
    "whole_rmse",
    "p95",
    "coverage95",
    "claimed_ratio",
    "protected",
    "bound_ratio",
    "outage",
)


class Scored:
    """One drive. Positions are east + i north; the filter gets `items`, which hold no truth."""

    def __init__(
        self,
        path,
        algorithm="eiae_vehicle",
        wheels=True,
        compass=True,
        turn_deg=0.0,
        velocity=False,
    ):
        settings = {"algorithm": algorithm} | ({} if compass else {"use_imu_heading": False})
        left_out = {
            name: "none" for name, used in (("odom", wheels), ("velocity", velocity)) if not used
        }
        choices = Choices(None, settings, left_out)
        with open_recording(path, choices) as recording:
            items, truth = list(recording.items()), recording.truth()
            self.settings = Settings.from_mapping(recording.values)
            self.has_wheels = "odom" in recording.sources
        if not truth:
            raise InputError(f"{path}: has no truth to score against")
        self.take_truth(truth)
        self.take([self.turned(item, turn_deg) for item in items] if turn_deg else items)

    def take_truth(self, truth):
        self.frame = MapFrame(Datum(truth[0].lat_deg, truth[0].lon_deg))
        self.truth_s, self.truth_m = self.located(truth)
        self.antenna_m = self.truth_m  # A recording's truth is taken to be that of its antenna.

    def take(self, items):
        self.items = items
        self.fixes = [item for item in self.items if isinstance(item, Fix)]
        self.first_s, self.last_s = self.fixes[0].stamp_s, self.fixes[-1].stamp_s
        self.start_s = self.first_s + (10.0 if self.last_s - self.first_s < 120.0 else 30.0)

    def located(self, places):
        points = [complex(*self.frame.to_map(place.lat_deg, place.lon_deg)) for place in places]
        return np.array([place.stamp_s for place in places]), np.array(points)

    def truth_at(self, stamps_s):
        return self._track_at(self.truth_m, stamps_s)

    def antenna_at(self, stamps_s):
        return self._track_at(self.antenna_m, stamps_s)

    def _track_at(self, track_m, stamps_s):
        """NaN unless truth has a sample within a second on both sides."""
        after = np.clip(np.searchsorted(self.truth_s, stamps_s), 1, len(self.truth_s) - 1)
        gaps_s = np.array([stamps_s - self.truth_s[after - 1], self.truth_s[after] - stamps_s])
        known = ((gaps_s >= 0) & (gaps_s < 1.001)).all(0) | (np.abs(gaps_s) < 1e-3).any(0)
        return np.where(known, np.interp(stamps_s, self.truth_s, track_m), np.nan)

    def errors(self, places):
        stamps_s, points_m = self.located(places)
        return stamps_s, points_m - self.truth_at(stamps_s)

    def fix_errors(self, fixes):
        stamps_s, points_m = self.located(fixes)
        return stamps_s, points_m - self.antenna_at(stamps_s)

    def turned(self, item, degrees):
        if not isinstance(item, Fix) or np.isnan(error_m := self.fix_errors([item])[1][0]):
            return item
        point_m = self.located([item])[1][0] + error_m * (cmath.rect(1, math.radians(degrees)) - 1)
        lat_deg, lon_deg = self.frame.to_geodetic(float(point_m.real), float(point_m.imag))
        return item._replace(lat_deg=lat_deg, lon_deg=lon_deg)

    def raw_rmse(self):
        stamps_s, errors_m = self.fix_errors(self.fixes)
        return math.sqrt(np.nanmean(np.abs(errors_m[stamps_s >= self.start_s]) ** 2))

    def estimates(self, items, smooth=False):
        localizer = Localizer(self.settings)
        causal = replay(localizer, items)
        return list(smoothed(localizer, causal) if smooth else causal)

    def figures(self, items=None, smooth=False):
        """`items` may be a changed copy of the drive's own."""
        estimates = self.estimates(items or self.items, smooth)
        stamps_s, errors_m = self.errors(estimates)
        keep = ~np.isnan(errors_m) & (stamps_s >= self.start_s) & (stamps_s <= self.last_s)
        solutions = [estimate.solution for estimate in estimates]
        claims = [(s.cov_ee_m2, s.cov_en_m2, s.cov_nn_m2, s.protection_level_m) for s in solutions]
        (ee, en, nn, bound_m), errors_m = np.array(claims)[keep].T, errors_m[keep]
        fixes_s = np.array([fix.stamp_s for fix in self.fixes])
        fresh = (stamps_s - fixes_s[np.searchsorted(fixes_s, stamps_s, "right") - 1] < FRESH_S)[
            keep
        ]
        x, y, size_m = errors_m.real, errors_m.imag, np.abs(errors_m)
        rmse, p95 = math.sqrt(np.mean(size_m[fresh] ** 2)), np.percentile(size_m[fresh], 95)
        chi2 = (nn * x * x - 2 * en * x * y + ee * y * y) / (ee * nn - en * en)
        return {
            "rmse": rmse,
            "whole_rmse": math.sqrt(np.mean(size_m**2)),
            "p95": p95,
            "coverage95": np.mean(chi2 <= CHI2_95),
            "claimed_ratio": math.sqrt(np.mean((ee + nn)[fresh])) / rmse,
            "protected": np.mean(size_m <= bound_m),
            "bound_ratio": np.median(bound_m[fresh]) / p95,
        }

    def with_outages(self):
        def cut(item):
            phase_s = (item.stamp_s - self.first_s) % OUTAGE_PERIOD_S
            return isinstance(item, Fix | GnssVelocity) and OUTAGE_FROM_S <= phase_s < OUTAGE_TO_S

        return [item for item in self.items if not cut(item)]

    def outage_median(self):
        ends_s = np.arange(self.first_s + OUTAGE_TO_S, self.last_s, OUTAGE_PERIOD_S)
        if not len(ends_s):
            return math.nan
        stamps_s, errors_m = self.errors(self.estimates(self.with_outages()))
        return np.nanmedian(np.abs(errors_m[np.searchsorted(stamps_s, ends_s - 0.05) - 1]))


def drives_in(folder):
    paths = sorted(path for path in folder.glob("*") if path.is_dir())
    if not paths:
        raise InputError(f"{folder}: holds no drive folders")
    return paths


def score(path, **options):
    drive = Scored(path, **options)
    figures = {**drive.figures(), "outage": drive.outage_median()}
    raw_m, span_s = drive.raw_rmse(), drive.last_s - drive.first_s
    counts = drive.has_wheels and span_s >= LEAST_SPAN_S and raw_m >= LEAST_RAW_M
    return {**figures, "raw": raw_m, "counts": counts}


def peers(folder):
    """Other systems' RMSE and outage error by drive, from the folder's reference.csv."""
    found = {}
    if (folder / "reference.csv").is_file():
        with (folder / "reference.csv").open() as file:
            for row in csv.DictReader(file):
                if row["system"] != "raw":
                    figures = (float(row["rmse"]), float(row["outage_median"] or "nan"))
                    found.setdefault(row["drive"], {})[row["system"]] = figures
    return found


def report(scores, others):
    systems = sorted({system for found in others.values() for system in found})
    columns = ["drive", "raw", *systems, "over raw", *FIGURES, "peers' best outage"]
    print("|", " | ".join(columns), "|\n" + "| --- " * len(columns) + "|")
    ratios, outage_ratios = [], []
    for name, row in scores.items():
        theirs = [others.get(name, {}).get(system, (math.nan,) * 2) for system in systems]
        best_outage = min((outage for _, outage in theirs), default=math.nan)
        ratio = row["rmse"] / row["raw"] if row["raw"] > 1e-6 else math.nan  # fixes as the truth
        cells = [row["raw"], *(rmse for rmse, _ in theirs), ratio]
        cells += [*(row[figure] for figure in FIGURES), best_outage]
        texts = ["" if math.isnan(cell) else f"{cell:.{3 if cell < 1 else 2}f}" for cell in cells]
        print("|", " | ".join([name, *texts]), "|")
        if row["counts"]:
            ratios.append(ratio)
            outage_ratios += [row["outage"] / best_outage] if best_outage > 0.0 else []
    print()
    for label, values in (("RMSE over raw", ratios), ("Outage over the peers'", outage_ratios)):
        if values:
            mean = geometric_mean(values)
            print(f"{label}, geometric mean of {len(values)}: {mean:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--algorithm", choices=ALGORITHM_NAMES, default="eiae_vehicle")
    parser.add_argument("--turn", type=float, default=0.0, help="rotate the fixes' errors, degrees")
    parser.add_argument("--no-wheels", action="store_true")
    parser.add_argument("--no-compass", action="store_true")
    parser.add_argument("--velocity", action="store_true", help="use the receiver's own")
    args = parser.parse_args()
    paths = drives_in(args.folder)
    sensors = {
        "wheels": not args.no_wheels,
        "compass": not args.no_compass,
        "velocity": args.velocity,
    }
    work = partial(score, algorithm=args.algorithm, turn_deg=args.turn, **sensors)
    scores = dict(zip((path.name for path in paths), parallel_map(work, paths), strict=True))
    report(scores, {} if args.turn else peers(args.folder))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
