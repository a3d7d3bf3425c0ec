"""What is kept across a power cycle, and its form as a dict that `json` can hold."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import NOTHING_LEARNT, Gaussian, Learnt
from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import Settings

FORMAT, VERSION = "eiae_localization state", 1
# What was learnt, and where the base stood, hold only while these settings stay as they were.
_SETUP = (
    *("datum", "base_frame", "position_source", "antenna_offset", "imu_mounting"),
    *("speed_scale", "gyro_scale", "yaw_rate_scale", "wheel_lag", "fix_latency"),
    *("map_yaw", "map_projection"),
)
_LARGEST_PLACE_M = 2e7  # No coordinate on the Earth is larger.
_LARGEST_LEARNT = 20.0  # No offset in metres, scale or delay in seconds is larger.


class SavedPose(NamedTuple):
    """The base in the map frame, and what it takes to tell whether it has been moved since."""

    east_m: float
    north_m: float
    yaw_rad: float
    yaw_sigma_rad: float
    antenna_east_m: float
    antenna_north_m: float
    antenna_sigma_m: float
    fix_sigma_m: float  # The error per axis of the last fixes.
    unstated_rtk: bool  # Those fixes stated no accuracy, and had proved precise.
    at_rest: bool


class SavedState(NamedTuple):
    setup: Mapping[str, Any]
    datum: Datum | None = None
    source: str = ""  # The name of the primary source of fixes.
    lever_arm_m: tuple[float, ...] = ()  # That source's antenna, by the settings or by TF.
    pose: SavedPose | None = None  # None unless the heading was known
    calibration: Learnt = NOTHING_LEARNT
    map_yaw_rad: float = 0.0  # The datum service may have changed it from the setting.

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "setup": dict(self.setup),
            "datum": self.datum and list(self.datum),
            "source": self.source,
            "lever_arm_m": list(self.lever_arm_m),
            "pose": self.pose and self.pose._asdict(),
            "calibration": {state: one._asdict() for state, one in self.calibration.items()},
            "map_yaw_rad": self.map_yaw_rad,
        }


def setup_of(settings: Settings) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in _SETUP}
    return {name: list(one) if isinstance(one, tuple) else one for name, one in values.items()}


def version_error(version: object) -> InputError:
    cause = f"is of format version {version!r:.20}, and this release reads {VERSION}"
    return InputError(cause, "state_version")


def start_finding_now(finding: Finding, heading_known: bool) -> Finding:
    """A cold start costs the heading, so its cause is only a note once the heading is known."""
    return finding._replace(level=Level.OK) if heading_known else finding


def parsed(state: Any, settings: Settings) -> SavedState:
    """Raises InputError with the code `state_damaged`, `state_version` or `state_other_setup`."""
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError("is not one that eiae_localization wrote", "state_damaged")
    if (version := state.get("version")) != VERSION:
        raise version_error(version)
    try:
        saved = _checked(state)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, InputError) as error:
        raise InputError(f"is damaged ({error!r:.80})", "state_damaged") from None

    # A release that did not know a setting ran with its default.
    saved_setup = setup_of(Settings()) | dict(saved.setup)
    changed = [name for name, value in setup_of(settings).items() if saved_setup[name] != value]
    # The datum service may have moved the map away from where the setting puts it.
    as_set = settings.datum and (Datum(*settings.datum), settings.map_yaw)
    if not changed and as_set and (saved.datum, saved.map_yaw_rad) != as_set:
        changed = ["datum"]
    if changed:
        raise InputError(f"was saved with another {', '.join(changed)}", "state_other_setup")
    return saved


def _checked(state: Mapping[str, Any]) -> SavedState:
    datum = state["datum"] and Datum(*Settings(datum=state["datum"]).datum)
    pose = state["pose"] and SavedPose(**state["pose"])
    calibration = {str(name): Gaussian(**one) for name, one in state["calibration"].items()}
    lever_arm_m = tuple(map(float, state["lever_arm_m"]))
    if len(lever_arm_m) != 3 and (pose or lever_arm_m):
        raise ValueError("a lever arm has three parts")
    _check_sizes((*lever_arm_m, *(pose or ())), _LARGEST_PLACE_M)
    for one in calibration.values():
        _check_sizes(one, _LARGEST_LEARNT)
    return SavedState(
        dict(state["setup"]),
        datum or None,
        str(state["source"]),
        lever_arm_m,
        pose or None,
        calibration,
        Settings(map_yaw=state.get("map_yaw_rad", 0.0)).map_yaw,
    )


def _check_sizes(values: tuple[float, ...], largest: float) -> None:
    if not all(math.fabs(value) < largest for value in values):
        raise ValueError("a number is out of range")
