"""A translation, as its parts fill it in."""

from dataclasses import dataclass, field
from typing import Any

from eiae_localization.localizer.settings import SPECS


@dataclass
class Draft:
    values: dict[str, Any] = field(default_factory=dict)
    topics: dict[str, str] = field(default_factory=dict)  # Their topic stands under our name.
    notes: list[str] = field(default_factory=list)

    def set_within_limits(self, name: str, value: float) -> None:
        low, high = SPECS[name].limits or (value, value)
        self.values[name] = kept = min(max(value, low), high)
        if kept != value:
            self.notes.append(
                f"{name} is {kept:g} in place of {value:g}, which is beyond our limit"
            )
