"""A watchdog that sees every fix, used or not, and tells when dead reckoning has gone astray."""

import cmath
from typing import NamedTuple

_MIN_CHORD_M, _CHORD_SIGMAS = 15.0, 4.0
_STRIKES, _STRIKES_S = 3, 10.0


class Strike(NamedTuple):
    """Chords in a row over which dead reckoning missed the fixes' travel in the same way."""

    chords: int = 0
    lasted_s: float = 0.0
    ratio: complex = 1 + 0j  # reckoned over fixed travel
    miss_m: complex = 0j


class Watch(NamedTuple):
    start_m: complex | None = None
    reckoned_m: complex = 0j  # since the fix at `start_m`
    chord_s: float = 0.0
    strike: Strike = Strike()

    def moved(self, travel_m: complex, dt_s: float) -> "Watch":
        return Watch(self.start_m, self.reckoned_m + travel_m, self.chord_s + dt_s, self.strike)

    def seen(self, fix_m: complex, sigma_m: float) -> "Watch":
        if self.start_m is None:
            return Watch(fix_m)
        chord_m = fix_m - self.start_m
        if abs(chord_m) < max(_MIN_CHORD_M, _CHORD_SIGMAS * sigma_m):
            return self
        ratio, miss_m, last = self.reckoned_m / chord_m, chord_m - self.reckoned_m, self.strike
        if abs(ratio - 1.0) < 0.5:
            return Watch(fix_m)
        again = (
            last.chords
            and abs(ratio - last.ratio) < 0.5
            and abs(cmath.phase(miss_m / last.miss_m)) < 1.0
        )
        count, lasted_s = (last.chords + 1, last.lasted_s + self.chord_s) if again else (1, 0.0)
        return Watch(fix_m, strike=Strike(count, lasted_s, ratio, miss_m))

    @property
    def astray(self) -> bool:
        return self.strike.chords >= _STRIKES and self.strike.lasted_s >= _STRIKES_S

    @property
    def misdirected(self) -> bool:
        """As against wrong in distance."""
        size, angle_rad = cmath.polar(self.strike.ratio)
        return size > 0.3 and abs(angle_rad) > 0.4
