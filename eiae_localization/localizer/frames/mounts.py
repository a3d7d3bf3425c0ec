"""Where the sensors sit on the vehicle, from /tf_static."""

import math
from collections.abc import Iterator

from eiae_localization.localizer.frames.tf_tree import Rigid, TfTree
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import StaticTransform

_MAX_CACHED = 64  # A driver may name ever new frames, so only this many lookups are kept.
_MAX_OFFSET_M = 1e3  # A frame further than this from the base is not on the vehicle.


class Mounts:
    def __init__(self, base_frame: str) -> None:
        self._base_frame = base_frame
        self._tree = TfTree()
        self._mounts: dict[str, Rigid | None] = {}

    def add(self, transform: StaticTransform) -> None:
        """A transform that is not a pose is left out, and its frame then counts as missing."""
        pose = Rigid(transform.translation_m, transform.rotation)
        self._tree.add(transform.parent.lstrip("/"), transform.child.lstrip("/"), pose, None)
        self._mounts.clear()

    def mount(self, frame_id: str) -> Rigid | None:
        """The pose in the base frame; None where TF has none, and for the base frame itself."""
        if frame_id not in self._mounts:
            if len(self._mounts) > _MAX_CACHED:
                self._mounts.clear()
            self._mounts[frame_id] = self._look_up(frame_id.lstrip("/"))
        return self._mounts[frame_id]

    def findings(self, source: str, frame_id: str) -> Iterator[Finding]:
        if frame_id.lstrip("/") not in ("", self._base_frame) and self.mount(frame_id) is None:
            yield Finding(
                "frame_unknown",
                Level.OK,
                source,
                f"/tf_static does not link {frame_id!r} to {self._base_frame!r}, so the sensor is "
                "taken to sit there. If it does not, publish the transform.",
            )

    def _look_up(self, frame: str) -> Rigid | None:
        mount = self._tree.lookup(self._base_frame, frame) if frame != self._base_frame else None
        return mount if mount and math.hypot(*mount.translation_m) < _MAX_OFFSET_M else None


StaticTree = Mounts  # This was its name in the first release.
