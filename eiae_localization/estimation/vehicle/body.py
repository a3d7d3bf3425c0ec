"""What the body sensors' recent past says: how noisy they are, and whether the vehicle stands."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.parameters import Parameters

_NOISE_MEMORY_S = 10.0
_SETTLING_S = 1.0  # for a stop to count, and for the speed's smoothing


def wheels_at_zero(motion: Motion, p: Parameters) -> bool:
    """Many wheels read zero at a crawl too, and so do dead ones."""
    return motion.speed_mps is not None and abs(motion.speed_mps.mean) < p.still_mps


class Body(NamedTuple):
    """The densities are of each channel's integral, and come from its samples' own scatter."""

    steps: int = 0
    turn_rad2ps: float = 0.0
    distance_m2ps: float = 0.0
    velocity_m2ps3: float = 0.0
    smooth_speed_mps: float | None = None
    accel_mps2: float = 0.0  # of that speed, whose noise is not the step's distance's as well
    top_speed_mps: float = 0.0
    turning: bool = False
    still_s: float = 0.0

    @property
    def stationary(self) -> bool:
        return self.still_s >= _SETTLING_S

    def stepped(
        self, motion: Motion, mean: list[float], wheels_sound: bool, p: Parameters
    ) -> "Body":
        dt_s, speed, rate, _, accel, _, from_wheels = motion
        steps, turn_rad2ps, distance_m2ps, velocity_m2ps3, smooth_mps, _, top_mps, _, still_s = self
        share = max(1.0 / (steps + 1), min(dt_s / _NOISE_MEMORY_S, 1.0))
        span_s = max(dt_s, 0.01)  # a sample's scatter lands in one step, however short that is
        turning, accel_mps2 = False, 0.0
        if rate:
            turn_rad2ps += share * (rate.integral_var / span_s - turn_rad2ps)
            turning = abs(rate.mean - (0.0 if from_wheels else mean[s.GYRO_BIAS])) > p.still_radps
        if accel:
            velocity_m2ps3 += share * (accel.integral_var / span_s - velocity_m2ps3)
        if speed:
            distance_m2ps += share * (speed.integral_var / span_s - distance_m2ps)
        if speed and smooth_mps is not None:
            change_mps = -math.expm1(-dt_s / _SETTLING_S) * (speed.value - smooth_mps)
            smooth_mps, accel_mps2 = smooth_mps + change_mps, change_mps / dt_s
        else:
            smooth_mps = speed.value if speed else None
        still = wheels_sound and not turning and wheels_at_zero(motion, p)
        top_mps = max(top_mps, abs(mean[s.FORWARD]))
        densities = (turn_rad2ps, distance_m2ps, velocity_m2ps3)
        return Body(
            steps + 1,
            *densities,
            smooth_mps,
            accel_mps2,
            top_mps,
            turning,
            (still_s + dt_s) * still,
        )
