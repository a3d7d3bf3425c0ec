"""The Python API. Each name can be imported from the package itself."""

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Fault, Mode, Pose, Solution
from eiae_localization.localizer.estimate import Estimate, LocalPose
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Finding, Health, Level, Verdict
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import (
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    SecondOdometry,
    StaticTransform,
    Steering,
    Wheels,
)
from eiae_localization.localizer.replay import replay
from eiae_localization.localizer.settings import Settings

__all__ = [
    "Datum",
    "Estimate",
    "Fault",
    "Finding",
    "Fix",
    "GnssHeading",
    "GnssVelocity",
    "Health",
    "Imu",
    "InputError",
    "Level",
    "LocalPose",
    "Localizer",
    "MapFrame",
    "MapPosition",
    "Mode",
    "Pose",
    "SecondOdometry",
    "Settings",
    "Solution",
    "StaticTransform",
    "Steering",
    "Verdict",
    "Wheels",
    "replay",
]
