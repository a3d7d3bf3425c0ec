"""robot_localization's parameters, and what they are here. See docs/from-robot-localization.md."""

from eiae_localization.recordings.robot_localization.sections import is_theirs
from eiae_localization.recordings.robot_localization.translation import Equivalent, equivalent

__all__ = ["Equivalent", "equivalent", "is_theirs"]
