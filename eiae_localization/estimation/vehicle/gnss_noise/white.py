"""The white part of the fixes' error, from their third differences.

A vehicle's own motion hardly shows in those, so this works with no other sensor.
"""

from typing import NamedTuple

from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

_FIRST = 3  # Chosen: the median of this many samples tells a wrong first fix from a noisy receiver.
_MEMORY = 10  # Chosen: the noise is averaged over about this many samples.
_MAX_SPAN_S = 5.0  # Chosen: four fixes that span longer show the driving, and not the noise.
_JERK_MPS3 = 1.0  # Typical: this much of a third difference is put down to the driving.


class WhiteNoise(NamedTuple):
    """Along and across the track, since a stamp's jitter is noise along it alone."""

    along_m2: float = 0.0
    across_m2: float = 0.0
    samples: int = 0
    last: tuple[tuple[float, complex, complex], ...] = ()  # time, fix and dead reckoning
    first: tuple[tuple[float, float], ...] = ()

    @property
    def known(self) -> bool:
        return self.samples >= _FIRST

    @property
    def just_known(self) -> bool:
        return len(self.first) == _FIRST

    @property
    def var_m2(self) -> float:
        return 0.5 * (self.along_m2 + self.across_m2)

    @property
    def least_m2(self) -> float:
        return min(self.along_m2, self.across_m2)

    def pushed(
        self,
        time_s: float,
        fix_m: complex,
        reckoned_m: complex,
        direction: complex,
        reported_m2: float,
    ) -> "WhiteNoise":
        """`reckoned_m` is where dead reckoning has the antenna, from any origin."""
        along_m2, across_m2, samples, last, first = self
        last, first = (*last[-3:], (time_s, fix_m, reckoned_m)), first if samples < _FIRST else ()
        sample = _sample(last, direction) if len(last) == 4 else None
        if sample is None:
            return WhiteNoise(along_m2, across_m2, samples, last, first)
        samples += 1
        if samples < _FIRST:
            return WhiteNoise(0.0, 0.0, samples, last, (*first, sample))
        if samples == _FIRST:
            first = (*first, sample)
            most_m2 = SIGNIFICANCE**2 * sorted(0.5 * sum(pair) for pair in first)[_FIRST // 2]
            along_m2, across_m2 = (
                sum(min(value, most_m2) for value in axis) / _FIRST
                for axis in zip(*first, strict=True)
            )
            return WhiteNoise(along_m2, across_m2, samples, last, first)
        # A spike counts for little, and noise that lasts for more with every fix.
        most_m2 = SIGNIFICANCE**2 * self.var_m2 + 0.01 * reported_m2
        share = 1.0 / min(samples, _MEMORY)
        along_m2 += share * (min(sample[0], most_m2) - along_m2)
        across_m2 += share * (min(sample[1], most_m2) - across_m2)
        return WhiteNoise(along_m2, across_m2, samples, last)


def _sample(
    last: tuple[tuple[float, complex, complex], ...], direction: complex
) -> tuple[float, float] | None:
    """The squared divided difference, scaled to one fix's variance, less what driving explains."""
    (t0, z0, r0), (t1, z1, r1), (t2, z2, r2), (t3, z3, r3) = last
    if t3 - t0 > _MAX_SPAN_S or min(t1 - t0, t2 - t1, t3 - t2) < 1e-3:
        return None
    c0 = 1.0 / ((t0 - t1) * (t0 - t2) * (t0 - t3))
    c1 = 1.0 / ((t1 - t0) * (t1 - t2) * (t1 - t3))
    c2 = 1.0 / ((t2 - t0) * (t2 - t1) * (t2 - t3))
    norm = c0 * c0 + c1 * c1 + c2 * c2 + (c0 + c1 + c2) ** 2
    third = (c0 * (z0 - z3) + c1 * (z1 - z3) + c2 * (z2 - z3)) / direction
    reckoned = (c0 * (r0 - r3) + c1 * (r1 - r3) + c2 * (r2 - r3)) / direction
    return _noise(third.real, reckoned.real) / norm, _noise(third.imag, reckoned.imag) / norm


def _noise(third: float, reckoned: float) -> float:
    """Between fixes that are a second apart, a manoeuvre shows. Dead reckoning has it too."""
    return max(min(third**2, (third - reckoned) ** 2) - (_JERK_MPS3 / 6.0) ** 2, 0.0)
