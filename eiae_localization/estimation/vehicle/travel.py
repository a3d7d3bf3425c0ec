"""Where dead reckoning alone has taken the vehicle, which is what the fixes are judged against."""

import cmath
from typing import NamedTuple

_LONGEST_CREDIT_M = 200.0  # Chosen: how much forward driving is set against later reversing.


class Travel(NamedTuple):
    odometer_m: complex = 0j  # the sum of the base's steps
    path_m: float = 0.0  # the sum of their lengths
    yaw_rad: float = 0.0  # the filter's yaw once that is known, and until then the sum of turns
    backwards_m: float = 0.0  # the net distance in reverse that no wheels have confirmed
    turned_rad: float = 0.0  # the sum of the turns
    var_m2: float = 0.0  # the sum of the steps' variances, from the wheels' scatter and lag
    breaks: int = 0  # Nothing may be measured across one, since it was moved, turned or stopped.

    def stepped(
        self, body_m: complex, turn_rad: float, var_m2: float, unconfirmed: bool
    ) -> "Travel":
        """`body_m` is the step in the base frame."""
        step_m = body_m * cmath.rect(1.0, self.yaw_rad + 0.5 * turn_rad)
        return Travel(
            self.odometer_m + step_m,
            self.path_m + abs(step_m),
            self.yaw_rad + turn_rad,
            max(self.backwards_m - body_m.real * unconfirmed, -_LONGEST_CREDIT_M),
            self.turned_rad + turn_rad,
            self.var_m2 + var_m2,
            self.breaks,
        )

    def broken(self) -> "Travel":
        return self._replace(breaks=self.breaks + 1)

    def of_antenna_m(self, antenna_m: complex) -> complex:
        return self.odometer_m + antenna_m * cmath.rect(1.0, self.yaw_rad)
