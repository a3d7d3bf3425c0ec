"""The fixes' white noise, measured from the fixes alone."""

from typing import NamedTuple

_JERK_MPS3 = 1.0  # what the vehicle itself may add
_RECENT_FIXES, _USUAL_FIXES = 8, 300


class Jitter(NamedTuple):
    """Third differences cancel any smooth track and leave the noise. Variances are per axis."""

    last: tuple[tuple[float, complex], ...] = ()
    recent_var: float = 0.0
    usual_var: float = 0.0
    samples: int = 0

    def pushed(
        self, clock_s: float, fix_m: complex, interval_s: float, most_var: float
    ) -> "Jitter":
        """No one difference counts for more than `most_var`, so that a step is not noise."""
        last = (*self.last[-3:], (clock_s, fix_m))
        variance = _difference_var(last, interval_s)
        if variance is None:
            return self._replace(last=last)
        if self.samples >= 3:
            variance = min(variance, most_var)
        count = self.samples + 1
        return Jitter(
            last,
            self.recent_var + (variance - self.recent_var) / min(count, _RECENT_FIXES),
            self.usual_var + (variance - self.usual_var) / min(count, _USUAL_FIXES),
            count,
        )


def _difference_var(last: tuple[tuple[float, complex], ...], interval_s: float) -> float | None:
    if len(last) < 4:
        return None
    (t0, z0), (t1, z1), (t2, z2), (t3, z3) = last
    a, b, c = t1 - t0, t2 - t1, t3 - t2
    if min(a, b, c) < 1e-3 or max(a, b, c) > 2.5 * interval_s:
        return None
    # The divided difference, which allows for uneven spacing.
    w0, w1 = -1.0 / (a * (a + b) * (a + b + c)), 1.0 / (a * b * (b + c))
    w2, w3 = -1.0 / ((a + b) * b * c), 1.0 / ((a + b + c) * (b + c) * c)
    difference = w0 * (z0 - z3) + w1 * (z1 - z3) + w2 * (z2 - z3)
    excess = max(abs(difference) ** 2 - (_JERK_MPS3 / 6.0) ** 2, 0.0)
    return 0.5 * excess / (w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3)
