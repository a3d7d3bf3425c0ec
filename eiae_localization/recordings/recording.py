"""What every kind of recording offers."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from eiae_localization.localizer.health import Finding
from eiae_localization.localizer.measurements import Measurement, StaticTransform

MAX_MESSAGES = 200_000_000  # of one input: three weeks at 100 Hz
LEFT_OUT = "none"  # in place of an input's topic


class Truth(NamedTuple):
    """Where the base frame really was. NaN is a value that the recording does not give."""

    stamp_s: float
    lat_deg: float
    lon_deg: float
    alt_m: float = math.nan
    yaw_rad: float = math.nan
    speed_mps: float = math.nan


class Recording(Protocol):
    path: Path
    files: list[Path]  # all that belongs to it, which no output may replace
    values: dict[str, Any]  # the settings that the user gave or the recording implies
    sources: dict[str, str]  # the topic or file taken for each input
    notes: list[str]  # what was chosen or skipped; complete once the items are read
    findings: list[Finding]  # faults of the files, which the Localizer cannot see; likewise
    count: int  # of items, roughly

    def items(self) -> Iterator[Measurement | StaticTransform]:
        """In order of receipt. Truth is never among them."""

    def truth(self) -> list[Truth]:
        """In order of time; empty where the recording has none."""

    def close(self) -> None: ...
