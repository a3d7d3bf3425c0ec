"""A quantity that was measured, and whether the drive has shown it well enough to use."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

Indices = NDArray[np.intp]

_FAR_BETTER_SIGMAS = 5.0  # Chosen: a configured value that is this far off is surely the worse.
_ROUGH_FACTOR = 2.0  # Chosen: a measure may then be this many times less certain.
BLOCKS = 10  # Chosen: the parts of a drive that are taken to err independently.


class Kind(NamedTuple):
    unit: str
    largest_sigma: float  # A value that is less certain than this is used only if far better.
    least_sigma: float  # for what the model leaves out, however long the drive
    digits: int
    relative: bool = False  # Its sigmas and its changes are shares of the value.


# Chosen, each as about what a tape measure or a data sheet would give.
PLACE = Kind("m", 0.1, 0.005, 3)
HEIGHT = Kind("m", 0.15, 0.02, 2)
SCALE = Kind("", 0.01, 0.0007, 4, relative=True)
WHEEL_TURN_SCALE = Kind("", 0.04, 0.002, 3, relative=True)  # Wheels skid differently in each turn.
DELAY = Kind("s", 0.05, 0.008, 3)
ANGLE = Kind("rad", math.radians(2.0), 0.002, 4)


class Measured(NamedTuple):
    name: str
    kind: Kind
    configured: float  # the value that was in force
    value: float
    sigma: float
    manoeuvre: str  # that would show it better

    @staticmethod
    def of(
        name: str,
        kind: Kind,
        configured: float,
        change: float,
        sigma: float,
        manoeuvre: str,
    ) -> "Measured":
        """For a scale, `change` and `sigma` are shares of the configured value."""
        size = configured if kind.relative else 1.0
        sigma = abs(size) * math.hypot(sigma, kind.least_sigma)
        return Measured(name, kind, configured, configured + size * change, sigma, manoeuvre)

    @property
    def shown(self) -> bool:
        """Whether it is known well, or at least far better than it was configured."""
        far_better = abs(self.value - self.configured) > _FAR_BETTER_SIGMAS * self.sigma
        # A scale in the wrong unit is of no use at all, so for that any measure will do.
        factor = 1.0 if not far_better else math.inf if self.kind.relative else _ROUGH_FACTOR
        return self.sigma <= factor * self.kind.largest_sigma * self._size

    @property
    def changes(self) -> bool:
        """Whether it differs from the configured value by more than chance."""
        return self.shown and abs(self.value - self.configured) > SIGNIFICANCE * self.sigma

    @property
    def best(self) -> float:
        """What to configure, rounded to what is known of it."""
        return round(float(self.value), self.digits) + 0.0 if self.shown else self.configured

    @property
    def digits(self) -> int:
        """The decimals that are worth giving. A small scale, as for degrees, needs more."""
        return self.kind.digits + max(round(-math.log10(self._size)), 0)

    @property
    def _size(self) -> float:
        return abs(self.value) if self.kind.relative else 1.0


def jackknifed(estimate: Callable[[Indices], Any], count: int) -> tuple[Array, Array]:
    """An estimate from `count` samples in order of time, and its sigma.

    `estimate` takes the indices of the samples to use. Each tenth of them is left out in turn
    (Kunsch, 1989), which allows for errors that last for many samples.
    """
    indices = np.arange(count)
    without = [estimate(np.delete(indices, block)) for block in np.array_split(indices, BLOCKS)]
    return estimate(indices), jackknife_sigma(np.array(without))


def jackknife_sigma(without: Array) -> Array:
    """From the estimates that each left one block out, along the first axis."""
    # sigma^2 = (n - 1) times the variance of the n estimates
    return np.asarray(math.sqrt(len(without) - 1) * without.std(axis=0))
