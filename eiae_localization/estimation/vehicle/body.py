"""What the body sensors' recent past says: how noisy they are, and whether the vehicle stands."""

import cmath
import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion
from eiae_localization.estimation.vehicle.state import GYRO_BIAS, LATENCY, SPEED

_MEMORY_S = 10.0
_STILL_MPS, _STILL_RADPS, _STILL_S = 0.05, 0.03, 1.0


def at_zero(motion: Motion) -> bool:
    """Whether the wheels read zero, as many also do at a crawl."""
    return motion.speed_mps is not None and abs(motion.speed_mps.mean) < _STILL_MPS


class Body(NamedTuple):
    steps: int = 0
    turn_density: float = 0.0  # rad^2/s, from the yaw rate's scatter
    wheel_density: float = 0.0  # m^2/s, from the speed's
    still_s: float = 0.0
    lagged_mps: complex = 0j  # the wheels' mean velocity over the fixes' latency, in body axes
    last_mps: float = 0.0

    @property
    def stationary(self) -> bool:
        return self.still_s >= _STILL_S

    def stepped(self, motion: Motion, x: list[float]) -> "Body":
        dt_s, speed, rate = motion.dt_s, motion.speed_mps, motion.yaw_rate_radps
        steps, turn_density, wheel_density, still_s, lagged_mps, last_mps = self
        share = max(1.0 / (steps + 1), min(dt_s / _MEMORY_S, 1.0))
        span_s = max(dt_s, 0.01)
        turn_radps = 0.0
        if rate:
            turn_density += share * (rate.integral_var / span_s - turn_density)
            turn_radps = rate.mean - (0.0 if motion.yaw_rate_from_wheels else x[GYRO_BIAS])
        if not speed:
            return Body(steps + 1, turn_density, wheel_density, 0.0, lagged_mps, last_mps)

        wheel_density += share * (speed.integral_var / span_s - wheel_density)
        # The wheels, the gyro and the fixes must all agree: SPEED is what the fixes have added.
        still = at_zero(motion) and abs(x[SPEED]) < _STILL_MPS and abs(turn_radps) < _STILL_RADPS
        kept = math.exp(-dt_s / max(0.5 * abs(x[LATENCY]), 0.05))
        back = cmath.rect(1.0, -0.5 * turn_radps * dt_s)
        # This step's speed is left out: its noise is in the innovation too, and would bias latency.
        lagged_mps = (kept * lagged_mps * back + (1.0 - kept) * last_mps) * back
        still_s = (still_s + dt_s) * still
        return Body(steps + 1, turn_density, wheel_density, still_s, lagged_mps, speed.mean)

    def turn_var_rad2(self, motion: Motion) -> float:
        """A step's own scatter is often near zero by chance, so the recent mean counts as well."""
        rate = motion.yaw_rate_radps
        return 0.5 * (rate.integral_var + self.turn_density * motion.dt_s) if rate else 0.0

    @property
    def position_density(self) -> float:
        """Roughly what the sensors' scatter adds to the position's variance in a second."""
        return self.wheel_density + abs(self.lagged_mps) ** 2 * self.turn_density
