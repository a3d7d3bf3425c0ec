"""What the body sensors' recent past says: how noisy they are, and whether the vehicle stands."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion, Reading
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.parameters import Parameters

_NOISE_MEMORY_S = 10.0
_SETTLING_S = 1.0  # for a stop to count, and for the speed's smoothing
_LONGEST_ARM_M = 3.0  # a base this far from its axle moves sideways in any turn


def wheels_at_zero(motion: Motion, p: Parameters) -> bool:
    """Many wheels read zero at a crawl too, and so do dead ones."""
    speed, lateral = motion.speed_mps, motion.lateral_mps
    return (
        speed is not None and math.hypot(speed.mean, lateral.mean if lateral else 0) < p.still_mps
    )


class Speed(NamedTuple):
    """The wheel speed's recent course."""

    value_mps: float
    smooth_mps: float
    accel_mps2: float = 0.0  # of the smoothed speed, whose noise is not the step's distance's too
    age_s: float = 0.0  # of the value
    step_var: float = 1.0  # from one value to the next
    leapt: bool = False  # further than any vehicle can

    def stepped(self, speed: Reading, dt_s: float, p: Parameters) -> "Speed":
        last_mps, smooth_mps, _, age_s, step_var, _ = self
        change_mps = -math.expm1(-dt_s / _SETTLING_S) * (speed.value - smooth_mps)
        step_mps, age_s, leapt = abs(speed.value - last_mps), age_s + dt_s, False
        if speed.samples:
            most_mps = p.hardest_mps2 * age_s + p.significance * math.sqrt(step_var)
            leapt, age_s = step_mps > most_mps, 0.0
            step_var += 0.1 * (min(step_mps, most_mps) ** 2 - step_var)
        if leapt:
            return Speed(speed.value, speed.value, 0.0, age_s, step_var, True)
        return Speed(speed.value, smooth_mps + change_mps, change_mps / dt_s, age_s, step_var)


class Body(NamedTuple):
    """The densities are of each channel's integral, and come from its samples' own scatter."""

    steps: int = 0
    turn_rad2ps: float = 0.0
    distance_m2ps: float = 0.0
    velocity_m2ps3: float = 0.0
    speed: Speed | None = None
    top_speed_mps: float = 0.0
    turning: bool = False
    still_s: float = 0.0
    lateral: Speed | None = None
    slides: bool = False  # it has driven sideways, as on mecanum wheels

    @property
    def stationary(self) -> bool:
        return self.still_s >= _SETTLING_S

    @property
    def accel_mps2(self) -> float:
        return self.speed.accel_mps2 if self.speed else 0.0

    def stepped(
        self, motion: Motion, mean: list[float], wheels_sound: bool, p: Parameters
    ) -> "Body":
        dt_s, wheels, rate, _, accel, _, from_wheels, aside = motion[:8]
        steps, turn_rad2ps, distance_m2ps, velocity_m2ps3, speed, top_mps, _, still_s = self[:8]
        lateral, slides = self[8:]
        share = max(1.0 / (steps + 1), min(dt_s / _NOISE_MEMORY_S, 1.0))
        span_s = max(dt_s, 0.01)  # a sample's scatter lands in one step, however short that is
        turning = False
        if rate:
            turn_rad2ps += share * (rate.integral_var / span_s - turn_rad2ps)
            turning = abs(rate.mean - (0.0 if from_wheels else mean[s.GYRO_BIAS])) > p.still_radps
        if accel:
            velocity_m2ps3 += share * (accel.integral_var / span_s - velocity_m2ps3)
        if wheels:
            speed = speed.stepped(wheels, dt_s, p) if speed else Speed(wheels.value, wheels.value)
            if not speed.leapt:
                distance_m2ps += share * (wheels.integral_var / span_s - distance_m2ps)
        if wheels and aside:
            lateral = (
                lateral.stepped(aside, dt_s, p) if lateral else Speed(aside.value, aside.value)
            )
            swing_mps = _LONGEST_ARM_M * abs(rate.mean) if rate else math.inf
            slides |= abs(lateral.smooth_mps) > p.still_mps + swing_mps
        still = wheels_sound and not turning and wheels_at_zero(motion, p)
        return Body(
            steps + 1,
            turn_rad2ps,
            distance_m2ps,
            velocity_m2ps3,
            speed if wheels else None,
            max(top_mps, math.hypot(mean[s.FORWARD], mean[s.LEFT] * slides)),
            turning,
            (still_s + dt_s) * still,
            lateral if wheels and aside else None,
            slides,
        )
