"""The vehicle's steps, added up with no correction: a pose that drifts, and never jumps."""

import cmath
from typing import NamedTuple


class Odometer(NamedTuple):
    """Its frame is the base frame as it stood when the sum began."""

    x_m: float = 0.0
    y_m: float = 0.0
    yaw_rad: float = 0.0  # It is not wrapped.

    def stepped(self, body_m: complex, turn_rad: float) -> "Odometer":
        """`body_m` is the step in the base frame, as that stands half-way through the turn."""
        # p' = p + exp(i (psi + turn / 2)) step,  psi' = psi + turn
        step_m = body_m * cmath.rect(1.0, self.yaw_rad + 0.5 * turn_rad)
        return Odometer(self.x_m + step_m.real, self.y_m + step_m.imag, self.yaw_rad + turn_rad)

    def since(self, before: "Odometer") -> tuple[complex, float]:
        """The step and the turn that lead from there to here, as `stepped` takes them."""
        step_m = complex(self.x_m - before.x_m, self.y_m - before.y_m)
        halfway = cmath.rect(1.0, 0.5 * (self.yaw_rad + before.yaw_rad))
        return step_m / halfway, self.yaw_rad - before.yaw_rad
