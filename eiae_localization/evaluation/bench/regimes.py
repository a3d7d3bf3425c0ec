"""The four driver regimes by k-means, and the choice of vehicles from them."""

import warnings
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.bench.trajectory import smooth
from eiae_localization.recordings.ngsim.tracks import Track

REGIMES = ("free flow", "random flow", "car following", "lane changing")
FEATURES = ("mean speed (m/s)", "speed spread (m/s)", "RMS acceleration (m/s²)", "sideways (m)")
_SPEED, _SIDEWAYS = 0, 3


class Regime(NamedTuple):
    name: str
    centre: list[float]  # of `FEATURES`
    size: int
    chosen: list[Track]


def choose_vehicles(tracks: list[Track], count: int | None) -> list[Regime]:
    """`count` vehicles, or all: as many from each regime, evenly from its centre to its edge."""
    features = np.array([_features(track) for track in tracks])
    # Rounded, so that a feature that differs only by rounding errors does not count.
    scaled = np.round((features - features.mean(axis=0)) / (features.std(axis=0) + 1e-3), 6)
    clusters = _clusters(scaled)
    quotas = _quotas([len(members) for members in clusters], count or len(tracks))
    centres = [features[members].mean(axis=0).tolist() for members in clusters]
    regimes = []
    for name, members, quota, centre in zip(
        _names(centres), clusters, quotas, centres, strict=True
    ):
        distances = np.linalg.norm(scaled[members] - scaled[members].mean(axis=0), axis=1)
        ranked = members[np.argsort(distances, kind="stable")]
        chosen = [tracks[ranked[k * len(ranked) // quota]] for k in range(quota)]
        regimes.append(Regime(name, centre, len(members), chosen))
    return sorted(regimes, key=lambda regime: REGIMES.index(regime.name))


def _features(track: Track) -> list[float]:
    truth = smooth(track)
    speed_mps, forward_mps2 = truth.speed_mps, truth.accel_mps2[:, 0]
    sideways_m = np.ptp(truth.position_m, axis=0).min()
    return [speed_mps.mean(), speed_mps.std(), np.sqrt(np.mean(forward_mps2**2)), sideways_m]


def _clusters(scaled: Array) -> list[np.ndarray]:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # vehicles alike: fewer clusters
        k_means = KMeans(min(len(REGIMES), len(scaled)), n_init=10, random_state=0)
        labels = k_means.fit_predict(scaled)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _quotas(sizes: list[int], count: int) -> list[int]:
    """Equal shares. What a small cluster cannot give is taken from the others."""
    quotas = [0] * len(sizes)
    for _ in range(min(count, sum(sizes))):
        unspent = [k for k, size in enumerate(sizes) if quotas[k] < size]
        quotas[min(unspent, key=quotas.__getitem__)] += 1
    return quotas


def _names(centres: list[list[float]]) -> list[str]:
    """The one that moves most sideways changes lanes; the rest are named from fast to slow."""
    clusters = sorted(range(len(centres)), key=lambda k: -centres[k][_SPEED])
    if len(clusters) == len(REGIMES):
        # Where none moves sideways, the name is left to the second slowest.
        clusters.append(
            clusters.pop(max((2, 0, 1, 3), key=lambda k: round(centres[clusters[k]][_SIDEWAYS], 2)))
        )
    return [REGIMES[clusters.index(k)] for k in range(len(centres))]
