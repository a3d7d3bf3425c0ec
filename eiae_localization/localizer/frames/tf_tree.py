"""Recent TF, enough to say where one frame was in another. tf2_ros has no wheel."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.measurements import Quaternion, Vector

MAX_AGE_S = 1.0  # A moving frame is not extrapolated further than this.
_KEPT_SAMPLES = 256  # This many poses of each moving frame are kept.
_MAX_DEPTH = 64  # No tree is deeper, so this also ends a loop in a broken one.
_MAX_TRANSLATION_M = 1e9  # A larger translation, or NaN, is corrupt.
# The most static, moving and asked-for frames that are kept. A tracker may name a new frame for
# each object that it sees.
_MAX_FIXED, _MAX_MOVING, _MAX_ASKED = 4096, 128, 64


class Rigid(NamedTuple):
    """The pose of a child frame in its parent."""

    translation_m: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = rotations.IDENTITY

    def compose(self, child: "Rigid") -> "Rigid":
        x, y, z = self.translation_m
        dx, dy, dz = rotations.rotate(self.rotation, child.translation_m)
        return Rigid((x + dx, y + dy, z + dz), rotations.multiply(self.rotation, child.rotation))

    def inverse(self) -> "Rigid":
        back = rotations.inverse(self.rotation)
        x, y, z = rotations.rotate(back, self.translation_m)
        return Rigid((-x, -y, -z), back)


class _Sample(NamedTuple):
    stamp_s: float
    pose: Rigid


class TfTree:
    """Its size is bounded, but it keeps the frames that lookups ask for, and those above them."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._fixed: dict[str, Rigid] = {}  # The frame that came first is first.
        self._moving: dict[str, deque[_Sample]] = {}  # The frame last heard is last.
        self._asked: dict[str, None] = {}  # The frame last asked for is last.

    def add(self, parent: str, child: str, pose: Rigid, stamp_s: float | None) -> None:
        """A stamp of None makes it static. What is no rigid motion is dropped."""
        if not all(abs(metres) < _MAX_TRANSLATION_M for metres in pose.translation_m):
            return
        if not rotations.is_rotation(pose.rotation):
            return
        pose = Rigid(pose.translation_m, _unit(*pose.rotation))
        if self._parents.get(child) != parent:
            self._forget(child)
            self._parents[child] = parent
        if stamp_s is None:
            self._fixed[child] = pose
            if len(self._fixed) > _MAX_FIXED:
                # The first ones stay too: they are the robot's, whose sensors may yet start.
                self._forget_unneeded(list(self._fixed)[_MAX_FIXED // 4 : -_MAX_FIXED // 4])
            return
        samples = self._moving.pop(child) if child in self._moving else deque(maxlen=_KEPT_SAMPLES)
        self._moving[child] = samples
        if samples and stamp_s < samples[-1].stamp_s - MAX_AGE_S:
            samples.clear()  # The clock has stepped back.
        if not samples or stamp_s > samples[-1].stamp_s:
            samples.append(_Sample(stamp_s, pose))
        if len(self._moving) > _MAX_MOVING:
            self._forget_unneeded(list(self._moving)[: _MAX_MOVING // 2])

    def lookup(self, target: str, frame: str, stamp_s: float = 0.0) -> Rigid | None:
        """The pose of `frame` in `target`, or None where TF does not give it at that time."""
        for name in (target, frame):
            self._asked[name] = self._asked.pop(name, None)
        while len(self._asked) > _MAX_ASKED:
            del self._asked[next(iter(self._asked))]
        targets = dict(self._ancestors(target, stamp_s))
        for ancestor, pose in self._ancestors(frame, stamp_s):
            if ancestor in targets:
                return pose if ancestor == target else targets[ancestor].inverse().compose(pose)
        return None

    def _forget_unneeded(self, frames: list[str]) -> None:
        """Forget those of these frames that no lookup needs."""
        needed: set[str] = set()
        for frame in self._asked:
            for _ in range(_MAX_DEPTH):
                needed.add(frame)
                frame = self._parents.get(frame, frame)
        for frame in set(frames) - needed:
            self._forget(frame)

    def _forget(self, frame: str) -> None:
        for table in (self._parents, self._fixed, self._moving):
            table.pop(frame, None)

    def _ancestors(self, frame: str, stamp_s: float) -> Iterator[tuple[str, Rigid]]:
        """The frame itself and each one above it, with the frame's pose there."""
        pose = Rigid()
        for _ in range(_MAX_DEPTH):
            yield frame, pose
            if frame in self._moving:
                link = _at(self._moving[frame], stamp_s)
            else:
                link = self._fixed.get(frame)
            if link is None:
                return
            pose, frame = link.compose(pose), self._parents[frame]


def _at(samples: deque[_Sample], stamp_s: float) -> Rigid | None:
    """Interpolated; or extrapolated, since a fix often comes before the odometry of its time."""
    after_s, after = samples[-1]
    if not samples[0].stamp_s - MAX_AGE_S <= stamp_s <= after_s + MAX_AGE_S:
        return None
    # Looking back as far as the extrapolation reaches keeps it from magnifying jitter.
    reach_s = min(stamp_s, 2.0 * after_s - stamp_s)
    for before_s, before in reversed(samples):
        if before_s <= reach_s and before_s < after_s:
            return _blend(before, after, (stamp_s - before_s) / (after_s - before_s))
        if before_s >= stamp_s:
            after_s, after = before_s, before
    return after


def _blend(a: Rigid, b: Rigid, share: float) -> Rigid:
    x, y, z = (p + share * (q - p) for p, q in zip(a.translation_m, b.translation_m, strict=True))
    pairs = list(zip(a.rotation, b.rotation, strict=True))
    sign = 1.0 if sum(p * q for p, q in pairs) >= 0.0 else -1.0
    return Rigid((x, y, z), _unit(*(p + share * (sign * q - p) for p, q in pairs)))


def _unit(x: float, y: float, z: float, w: float) -> Quaternion:
    length = (x * x + y * y + z * z + w * w) ** 0.5
    return (x / length, y / length, z / length, w / length)
