"""What the Localizer gives the class that checks a sensor's samples, and what it asks of it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from eiae_localization.estimation.interface import PositionFix
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.health import Finding, Verdict
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.timeline import Channels


class SampleInput(Protocol):
    """The checks of one sensor's samples. The Localizer makes it anew at each reset."""

    def add(self, sample: Any, stamp_s: float, /) -> Verdict:
        """Put a sample on its channel, or refuse it. `stamp_s` is on filter time."""

    def findings(self) -> Iterable[Finding]: ...


@runtime_checkable
class UsesNorth(Protocol):
    """An input with this attribute has it kept at the map yaw of true east, at the vehicle."""

    convergence_rad: float


@runtime_checkable
class UsesFixes(Protocol):
    """An input with this method is shown each fix of the first receiver."""

    def note_fix(self, stamp_s: float, fix: PositionFix, sigma_m: float) -> None: ...


class Parts(NamedTuple):
    """What an input may be made from."""

    settings: Settings
    mounts: Mounts
    channels: Channels
    check: CrossCheck
    inputs: Mapping[str, Any]  # These are the inputs of earlier rows of `SENSORS`, by name.
