"""Steering angles, which give a yaw rate only together with the wheels' speed."""

from collections.abc import Iterable

from eiae_localization.localizer.health import Finding, Verdict
from eiae_localization.localizer.inputs.wheels import WheelInput
from eiae_localization.localizer.measurements import Steering


class SteeringInput:
    """The wheels' input checks the angle, holds it until the next speed, and reports on it."""

    def __init__(self, wheels: WheelInput) -> None:
        self._wheels = wheels

    def add(self, steering: Steering, stamp_s: float) -> Verdict:
        return self._wheels.steer(steering, stamp_s)

    def findings(self) -> Iterable[Finding]:
        return ()
