"""What our reading of the paper's filter changes, each point measured on NGSIM vehicles."""

import argparse
from pathlib import Path
from unittest.mock import patch

from eiae_localization.estimation.algorithms import FILTERS
from eiae_localization.estimation.published.baselines import IaeFixedQ
from eiae_localization.estimation.published.eiae import Eiae, floored_fix_var
from eiae_localization.estimation.published.six_state_filter import Pair
from eiae_localization.estimation.switch import Reason
from eiae_localization.evaluation.bench.bench_tables import by_row_and_noise
from eiae_localization.evaluation.bench.benchmark import Protocol, run_benchmark
from eiae_localization.evaluation.bench.noise import NOISES
from eiae_localization.evaluation.bench.regimes import choose_vehicles
from eiae_localization.recordings.ngsim import read_ngsim


class ResetOnlyWhenWhite(Eiae):
    def _use_fix(self, *step):
        drifted = self._error
        use = super()._use_fix(*step)
        if self._reason is Reason.DRIFT_LIMIT:
            self._error = drifted
        return use


class Floored(IaeFixedQ):
    def _weigh(self, innovation_m, prior_var):
        super()._weigh(innovation_m, prior_var)
        if self._window.full:
            axes = zip((self._window.east, self._window.north), prior_var, strict=True)
            self._fix_var = Pair(*(floored_fix_var(axis.mean_square, var) for axis, var in axes))
        return innovation_m


def print_row(label, cells):
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="NGSIM trajectories")
    regimes = choose_vehicles(read_ngsim(parser.parse_args().file).tracks, 44)
    print_row("RMSE, m", NOISES)
    for row, label, kind in (
        ("eiae", "", Eiae),
        ("eiae", ", reset only on white innovations", ResetOnlyWhenWhite),
        ("iae_fq", ", with our floor", Floored),
        ("iae_fq", "", IaeFixedQ),
        ("iae", "", FILTERS["iae"]),
    ):
        with patch.dict(FILTERS, {row: kind}):
            scores = run_benchmark(regimes, Protocol(seeds=(0, 1, 2), rows=(row,)), jobs=1)
        found = by_row_and_noise(scores)
        print_row(row + label, [f"{found[row, noise].rmse_mean_m:.2f}" for noise in NOISES])
        runs = [[s for s in scores if s.case.noise == noise] for noise in NOISES]
        if any(s.restarts for s in scores):
            shares = [sum(s.restarts for s in of) / sum(s.epochs for s in of) for of in runs]
            print_row("  diverged, by run", [f"{found[row, n].divergence:.0%}" for n in NOISES])
            print_row("  by sample", [f"{share:.2%}" for share in shares])


if __name__ == "__main__":
    main()
