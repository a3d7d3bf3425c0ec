"""Where the sensors sit on the vehicle, from /tf_static."""

import math
from collections.abc import Iterator

from eiae_localization.localizer.frames.rotations import IDENTITY, inverse, multiply, rotate
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Quaternion, StaticTransform, Vector

Mount = tuple[Vector, Quaternion]  # a frame's pose in the base frame
_MAX_DEPTH = 64  # ends a loop in a broken tree
_MAX_OFFSET_M = 1e3


class StaticTree:
    def __init__(self, base_frame: str) -> None:
        self._base_frame = base_frame
        self._parents: dict[str, tuple[str, Vector, Quaternion]] = {}
        self._mounts: dict[str, Mount | None] = {}

    def add(self, transform: StaticTransform) -> None:
        """A transform that is not a pose is left out, and its frame then counts as missing."""
        norm = math.hypot(*transform.rotation)
        if 0.5 < norm < 2.0 and math.hypot(*transform.translation_m) < _MAX_OFFSET_M:
            x, y, z, w = (part / norm for part in transform.rotation)
            link = (transform.parent.lstrip("/"), transform.translation_m, (x, y, z, w))
            self._parents[transform.child.lstrip("/")] = link
            self._mounts.clear()

    def mount(self, frame_id: str) -> Mount | None:
        """None where TF has nothing to say, which includes the base frame itself."""
        if frame_id not in self._mounts:
            if len(self._mounts) > _MAX_DEPTH:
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

    def _look_up(self, frame: str) -> Mount | None:
        root, position_m, rotation = self._in_root(frame)
        base_root, base_m, base_rotation = self._in_root(self._base_frame)
        if root != base_root or frame == self._base_frame:
            return None
        back = inverse(base_rotation)
        x, y, z = (a - b for a, b in zip(position_m, base_m, strict=True))
        return rotate(back, (x, y, z)), multiply(back, rotation)

    def _in_root(self, frame: str) -> tuple[str, Vector, Quaternion]:
        position_m, rotation = (0.0, 0.0, 0.0), IDENTITY
        for _ in range(_MAX_DEPTH):
            if frame not in self._parents:
                break
            frame, (dx, dy, dz), turn = self._parents[frame]
            x, y, z = rotate(turn, position_m)
            position_m, rotation = (x + dx, y + dy, z + dz), multiply(turn, rotation)
        return frame, position_m, rotation
