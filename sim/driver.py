"""A waypoint follower that knows only what the node publishes."""

import cmath
import math
from collections import deque

from sim.scenarios import Blind, Scenario

Twist = tuple[float, float, float]  # forward, to the left, and turning

_ARRIVED_M = 0.1
_PASSED_M = 1.0  # a car cannot turn back for a waypoint that it has just missed
_MAX_TURN_RADPS = 0.8
_MAX_CURVATURE = 0.2  # 1/m
_MAX_CHANGE = 1.5  # of each part of the twist, per second


class Driver:
    def __init__(self, scenario: Scenario) -> None:
        self.reached = 0
        self._scenario, self._legs = scenario, deque(scenario.route)
        self._twist: Twist = (0.0, 0.0, 0.0)
        self._blind_s = 0.0

    @property
    def done(self) -> bool:
        return not self._legs

    def command(self, pose: tuple[complex, float] | None, dt_s: float) -> Twist:
        """`pose` is None while the heading is unknown, which only driving can mend."""
        wanted = self._wanted(*pose, dt_s) if pose else (self._scenario.speed_mps, 0.0, 0.0)
        most = _MAX_CHANGE * dt_s
        forward, left, turn = (
            now + min(max(new - now, -most), most)
            for now, new in zip(self._twist, wanted, strict=True)
        )
        self._twist = (forward, left, turn)
        return self._twist

    def _wanted(self, position_m: complex, yaw_rad: float, dt_s: float) -> Twist:
        leg, (_, robot, speed_mps, *_) = self._legs[0], self._scenario
        if isinstance(leg, Blind):
            self._blind_s += dt_s
            if self._blind_s >= leg.duration_s:
                self._legs.popleft()
                self._blind_s = 0.0
            return (leg.forward_mps, 0.0, leg.turn_radps)
        ahead_m = (leg - position_m) * cmath.rect(1.0, -yaw_rad)
        distance_m, bearing_rad = cmath.polar(ahead_m)
        car = robot.drive == "ackermann"
        if distance_m < _ARRIVED_M or (car and distance_m < _PASSED_M and ahead_m.real < 0.0):
            self._legs.popleft()
            self.reached += 1
            return self._twist
        if car:
            curvature = 4.0 * bearing_rad / max(distance_m, 3.0)
            return (
                speed_mps,
                0.0,
                speed_mps * min(max(curvature, -_MAX_CURVATURE), _MAX_CURVATURE),
            )
        speed_mps = min(speed_mps, distance_m + 0.1)
        if robot.drive == "mecanum":
            return (speed_mps * math.cos(bearing_rad), speed_mps * math.sin(bearing_rad), 0.0)
        turn_radps = min(max(2.0 * bearing_rad, -_MAX_TURN_RADPS), _MAX_TURN_RADPS)
        return (speed_mps * max(1.0 - 2.0 * abs(bearing_rad), 0.0), 0.0, turn_radps)
