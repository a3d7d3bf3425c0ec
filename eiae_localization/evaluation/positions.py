"""Places on the map in order of time, and their distance from the truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array

TRUTH_GAP_S = 2.5  # truth is not interpolated across more than this


class Positions(NamedTuple):
    """In order of time."""

    stamps_s: Array
    position_m: Array  # east and north

    @staticmethod
    def of(rows: Sequence[Sequence[float]] | Array) -> "Positions":
        """From rows of stamp, east and north."""
        table = np.array(rows, float).reshape(-1, 3)
        table = table[np.argsort(table[:, 0], kind="stable")]
        return Positions(table[:, 0], table[:, 1:])

    def at(self, stamps_s: Array) -> Array:
        return np.column_stack([np.interp(stamps_s, self.stamps_s, v) for v in self.position_m.T])

    def error_m(self, truth: "Positions") -> Array:
        """The distance from the truth at each stamp; NaN where there is none."""
        known_s, stamps_s = truth.stamps_s, self.stamps_s
        if not len(known_s):
            return np.full(len(stamps_s), np.nan)
        true_m = truth.at(stamps_s)
        edges_s = np.concatenate(([-np.inf], known_s, [np.inf]))
        after = np.searchsorted(edges_s, stamps_s)
        since_s, until_s = stamps_s - edges_s[after - 1], edges_s[after] - stamps_s
        covered = (since_s + until_s <= TRUTH_GAP_S) | (np.minimum(since_s, until_s) < 1e-3)
        return np.where(covered, np.hypot(*(self.position_m - true_m).T), np.nan)
