"""The record of the forward pass: each step's inputs as the filter used them, and its verdicts.

It knows no sensor but the fixes. The others' samples and hypotheses are kept as they come.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, FixUse, PositionFix
from eiae_localization.estimation.vehicle.filter import VehicleFilter
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis
from eiae_localization.estimation.vehicle.output.delays import Delays
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.states import POSITION, VELOCITY, YAW, YAW_RATE
from eiae_localization.estimation.vehicle.step import Step

Rows = Any  # a record array with the fields of a Row
_BLOCK = 4096


class Row(NamedTuple):
    time_s: float
    # The filter's estimate, in its likeliest branch.
    yaw_settled: bool
    yaw_known: bool
    position_m: complex
    yaw_rad: float
    body_mps: complex
    rate_radps: float
    wheels_at_zero: bool
    moved: bool  # by a new start, a given pose or a leap of the clock, which no sensor saw
    restarts: int
    # The fix, if there is one, and what had been learnt of its source.
    source: int = -1
    is_primary: bool = False
    refused: bool = False
    fits: int = 0
    fix_m: complex = 0j
    antenna_m: complex = 0j
    white_along_m2: float = math.inf
    white_across_m2: float = math.inf
    white_direction: complex = 1.0 + 0j
    error_var: float = 0.0
    tau_s: float = 1.0
    precise: float = 0.0
    reported_var: float = 0.0
    flatness: complex = 0j  # of the reported ellipse
    stated: bool = False
    correlated_share: float = 1.0
    correction_m: float = 0.0
    lean: complex = 0j


class Samples(NamedTuple):
    """All that the filter fused of one sensor."""

    steps: Array  # the number of each sample's step
    sample: Any  # the sensor's own named tuple, of arrays


class ForwardPass(NamedTuple):
    rows: Rows
    step: Step  # of arrays
    samples: Mapping[type[AidSource], Samples | None]  # None for a sensor with no measurement
    probabilities: Mapping[Hypothesis, Array]
    last_means: Mapping[str, float]
    delays: Delays  # as last proven
    sources: Sequence[str]  # the name of each source of fixes, by its number


class _Table:
    """Rows, packed into arrays as they come, since hours of tuples would fill the memory."""

    def __init__(self, dtype: Any = complex) -> None:
        self._dtype = dtype
        self._blocks: list[Any] = []
        self._rows: list[tuple[Any, ...]] = []

    def add(self, row: tuple[Any, ...]) -> None:
        if len(self._rows) == _BLOCK:
            self._blocks.append(np.array(self._rows, self._dtype))
            self._rows = []
        self._rows.append(row)

    def take(self) -> Any:
        blocks, rows, self._blocks, self._rows = self._blocks, self._rows, [], []
        return np.concatenate([*blocks, np.array(rows, self._dtype)])

    def columns(self) -> list[Any]:
        return [one.copy() if one.imag.any() else one.real.copy() for one in self.take().T]


class ForwardRecorder:
    def __init__(self, keeps_disagreeing: bool = False) -> None:
        """A receiver that disagrees with the primary is of use only in finding its lever arm."""
        self._keeps_disagreeing = keeps_disagreeing
        self._count, self._starts = 0, 1
        self._sources: list[str] = []
        self._last_as_primary: dict[int, VehicleFilter] = {}  # by each source
        self._kinds: dict[type[AidSource], None] = {}  # in the order in which they were heard
        self._rows, self._steps = _Table(np.dtype(list(Row.__annotations__.items()))), _Table()
        self._samples: dict[type[AidSource], _Table] = defaultdict(_Table)
        self._probabilities: dict[Hypothesis, _Table] = defaultdict(lambda: _Table(float))

    def __len__(self) -> int:
        return self._count

    @property
    def has_fixes(self) -> bool:
        return bool(self._last_as_primary)

    def add(
        self,
        time_s: float,
        estimator: VehicleFilter,
        fix: PositionFix | None,
        use: FixUse | None,
        moved: bool,
    ) -> None:
        """`estimator` has just taken this step."""
        navigator, imm = estimator.navigator, estimator.navigator.imm.likeliest
        row = Row(
            time_s,
            navigator.yaw_settled,
            estimator.yaw_known,
            imm.mean_vector(POSITION),
            imm.mean(YAW),
            imm.mean_vector(VELOCITY),
            imm.mean(YAW_RATE),
            navigator.wheels.at_zero,
            moved or estimator.starts != self._starts,
            estimator.restarts,
            **(self._fix(estimator, fix.source, use) if fix else {}),
        )
        self._rows.add(row)
        self._steps.add(navigator.step)
        for kind in navigator.started:
            self._kinds[kind] = None
            if (sample := navigator.sources[kind].sample) is not None:
                self._samples[kind].add((self._count, *sample))
        for hypothesis in imm.layout.hypotheses:
            self._probabilities[hypothesis].add((self._count, imm.probability_of(hypothesis)))
        if row.is_primary:
            self._last_as_primary[row.source] = estimator
        self._count, self._starts = self._count + 1, estimator.starts

    def take(self) -> ForwardPass:
        """The track is on the clock of source zero, so that number goes to the most precise."""
        rows = self._rows.take().view(np.recarray)
        source, var_m2 = rows.source.copy(), rows.error_var + rows.white_along_m2
        best = min(self._last_as_primary, key=lambda one: np.median(var_m2[source == one]))
        rows.source[source == 0], rows.source[source == best] = best, 0
        names = self._sources.copy()
        names[0], names[best] = names[best], names[0]

        samples: dict[type[AidSource], Samples | None] = dict.fromkeys(self._kinds)
        for kind, table in self._samples.items():
            steps, *fields = table.columns()
            samples[kind] = Samples(steps.astype(int), kind.Sample(*fields))
        probabilities = {}
        for hypothesis, table in self._probabilities.items():
            steps, values = table.columns()
            probabilities[hypothesis] = np.zeros(len(rows))
            probabilities[hypothesis][steps.astype(int)] = values
        last = self._last_as_primary[best]
        imm = last.navigator.imm.likeliest
        means = {state: imm.mean(state) for state in imm.layout.columns}
        step = Step(*self._steps.columns())
        return ForwardPass(rows, step, samples, probabilities, means, last.delays(), names)

    def _fix(self, estimator: VehicleFilter, name: str, use: FixUse | None) -> dict[str, Any]:
        source = estimator.source(name)
        is_primary, refused = source is estimator.primary, use is FixUse.OUTLIER
        if refused and not (is_primary or (self._keeps_disagreeing and source.on_earth)):
            return {}
        if name not in self._sources:
            self._sources.append(name)
        believed, white = source.receiver.believed, source.sample.noise
        return {
            "source": self._sources.index(name),
            "is_primary": is_primary,
            "refused": refused,
            "fits": source.receiver.fits,
            "fix_m": source.fix_m,
            "antenna_m": source.antenna_m,
            "white_along_m2": white.along_var,
            "white_across_m2": white.across_var,
            "white_direction": white.direction,
            "error_var": source.error.var_m2,
            "tau_s": source.error.tau_s,
            "precise": source.error.precise,
            "reported_var": believed.var_m2,
            "flatness": complex(believed.shape[0] - 1.0, believed.shape[1]),
            "stated": believed.stated,
            "correlated_share": estimator.integrity.correlated_share,
            "correction_m": abs(estimator.integrity.correction_m),
            "lean": estimator.lean,
        }
