"""Fixes and map positions: checked, and put in the map frame, whose datum is chosen here."""

import math
import statistics
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from eiae_localization.estimation.interface import SILENT_S, Baseline, PositionFix, Rank, wrap_rad
from eiae_localization.localizer.diagnostics.calibration import LeverArm
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.frames.rotations import turned_covariance
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs import fix_accuracy
from eiae_localization.localizer.inputs.fix_accuracy import UNKNOWN_QUALITY
from eiae_localization.localizer.inputs.frozen import FrozenFixes, FrozenYaw
from eiae_localization.localizer.measurements import STATUS_NO_FIX, STATUS_UNKNOWN, Fix, MapPosition
from eiae_localization.localizer.settings import MAX_HEIGHT_M, Settings

MAX_RANGE_M = 1e6  # This far from the datum, the tangent plane's scale is 1% off.
MAX_COORDINATE_M = 2e7  # No coordinate of any map is larger, UTM included.
_SAME_TIME_S = 0.005  # Two fixes whose stamps are closer than this are copies of one.
_KEPT_STAMPS = 64  # A copy is looked for among this many of the latest stamps.
_KEPT_HEIGHTS = 3  # The height is the median of this many, which leaves out a single spike.
# A datum from a wrong first fix is replaced once this many far fixes agree within this distance.
_NEW_DATUM_FIXES, _NEW_DATUM_AGREEMENT_M = 5, 1e3
_NULL_ISLAND_M = 1e4  # A fix at (0, 0) is real only if the user's datum is this near to it.
_MAX_ANTENNAS = 3  # Further frame names on one topic are not taken for further antennas.
_MAX_YAW_RAD = 1e6  # A yaw need not be wrapped, but a larger one has lost its precision.
_MAX_YAW_VAR_RAD2 = 1.0  # A pose that is less sure of its yaw has none.
_STALE_STREAM_S = 10.0  # A stream that has been silent this much longer than another is not judged.
_STATUS_WARNING_S = 10.0  # An unknown status is a warning for this long, and then a note.
_RAISED_NOTE_S = 60.0  # The note on a raised sigma lasts this long, since HDOP wavers.
_REPORTED_REFUSALS = 3  # This many refusals in a row, for one reason, make a finding.


@dataclass(eq=False)
class _Stream:
    """The fixes of one antenna, or the poses."""

    name: str
    input: str
    frame_id: str
    frozen: FrozenFixes = field(default_factory=FrozenFixes)
    frozen_yaw: FrozenYaw = field(default_factory=FrozenYaw)
    stamps_s: list[float] = field(default_factory=list)  # the recent ones, in order
    heard_s: float = -math.inf
    sigma_unknown: bool = False
    rtk: bool = False
    quality: str = UNKNOWN_QUALITY
    shortfall: str = ""  # how its last fix fell short of what the settings ask
    raised_from_m: float = 0.0  # the last approximated sigma that was not believed
    raised_s: float = -math.inf  # That sigma was received at this time.
    status_unknown_since_s: float | None = None
    verdict: Verdict = Verdict.ACCEPTED  # The content of its last fix got this verdict.
    refusals: int = 0  # how many fixes in a row were refused with that verdict


def input_of(fix: Fix | MapPosition, settings: Settings) -> str:
    if isinstance(fix, Fix):
        return "gnss2" if fix.second else "gnss"
    return "pose" if settings.fuse_pose and settings.position_source != "pose" else "gnss"


class FixInput:
    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        self.settings, self._mounts = settings, mounts
        self.frame: MapFrame | None = None
        self.map_yaw_rad = settings.map_yaw  # The datum service may change it.
        self.convergence_rad = -settings.map_yaw  # the map yaw of true east, at the last fix
        self._datum_given = bool(settings.datum)
        if settings.datum:
            self.suggest_datum(Datum(*settings.datum))
        self._streams: dict[tuple[str, str | None], _Stream] = {}
        self._far_fixes: list[Datum] = []
        self._far_m = 0.0
        self._heights_m: deque[float] = deque(maxlen=_KEPT_HEIGHTS)

    def restart(self) -> None:
        self._heights_m.clear()
        for stream in self._streams.values():
            stream.stamps_s, stream.frozen = [], FrozenFixes()

    def suggest_datum(self, datum: Datum, map_yaw_rad: float | None = None) -> None:
        """Unlike a user's datum, this one is replaced if the fixes are all far from it."""
        if map_yaw_rad is not None:
            self.map_yaw_rad = map_yaw_rad
        self.frame = MapFrame(datum, self.map_yaw_rad, self.settings.map_projection)
        self.convergence_rad = self.frame.convergence_rad(datum.lon_deg)

    def set_datum(self, datum: Datum, map_yaw_rad: float | None = None) -> None:
        self.suggest_datum(datum, map_yaw_rad)
        self._datum_given = True
        for stream in self._streams.values():
            stream.stamps_s = []

    @property
    def height_m(self) -> float:
        return statistics.median(self._heights_m) if self._heights_m else math.nan

    def note_used(self, fix: Fix, antenna_up_m: float) -> None:
        """The height and the direction of north go by the fixes that the filter has taken."""
        if abs(alt_m := fix.alt_m - antenna_up_m) < MAX_HEIGHT_M:
            self._heights_m.append(alt_m)
        if self.frame:
            self.convergence_rad = self.frame.convergence_rad(fix.lon_deg, fix.lat_deg)

    def check(
        self,
        fix: Fix | MapPosition,
        stamp_s: float,
        wheels_mps: float | None,
        precise: bool,
        yaw_rate_radps: float = 0.0,
    ) -> PositionFix | Verdict:
        """`wheels_mps` is None without sound wheels; `precise` means too steady to be checked."""
        stream = self._stream_of(fix)
        stream.heard_s, stream.quality = fix.received_s, UNKNOWN_QUALITY
        located = self._locate(fix, stream) if isinstance(fix, Fix) else self._in_map(fix, stream)
        if isinstance(located, Verdict):
            stream.refusals = stream.refusals + 1 if stream.verdict is located else 1
            stream.verdict = located
            return located
        stream.verdict, stream.refusals = Verdict.ACCEPTED, 0
        stamps_s = stream.stamps_s
        at = bisect_left(stamps_s, stamp_s - _SAME_TIME_S)
        if at < len(stamps_s) and stamps_s[at] < stamp_s + _SAME_TIME_S:
            return Verdict.REPEATED
        position_m = complex(located.east_m, located.north_m)
        if wheels_mps is not None:  # An antenna moves in a turn on the spot too.
            # v_antenna = v + i w arm
            wheels_mps = abs(wheels_mps + 1j * yaw_rate_radps * complex(*located.antenna_m))
        stream.frozen.geodetic = isinstance(fix, Fix)
        place = (fix.lat_deg, fix.lon_deg) if isinstance(fix, Fix) else (fix.east_m, fix.north_m)
        if stream.frozen.repeats(stamp_s, place, position_m, wheels_mps, precise):
            return Verdict.FROZEN
        stamps_s.insert(at, stamp_s)
        del stamps_s[:-_KEPT_STAMPS]
        stream.sigma_unknown = located.sigma_m is None
        if located.yaw and stream.frozen_yaw.repeats(
            located.yaw.yaw_rad, position_m, yaw_rate_radps
        ):
            return located._replace(yaw=None)
        return located

    def _stream_of(self, fix: Fix | MapPosition) -> _Stream:
        """Each frame name has a stream. Names past `_MAX_ANTENNAS` share their input's first."""
        name, streams = input_of(fix, self.settings), self._streams
        frame_id = fix.frame_id.lstrip("/") if isinstance(fix, Fix) else None
        key = (name, frame_id)
        if key not in streams:
            siblings = [stream for stream in streams.values() if stream.input == name]
            # Some drivers name no frame until they have a fix.
            if unused := [
                old for old, one in streams.items() if one in siblings and not one.stamps_s
            ]:
                streams[key] = streams.pop(unused[0])
            elif len(siblings) >= _MAX_ANTENNAS:
                return siblings[0]
            else:
                label = f"{name}:{'pose' if frame_id is None else frame_id}" if siblings else name
                streams[key] = _Stream(label, name, "")
        return streams[key]

    def _in_map(self, position: MapPosition, stream: _Stream) -> PositionFix | Verdict:
        if position.frame_id.lstrip("/") not in ("", self.settings.map_frame):
            return Verdict.WRONG_FRAME
        if not math.isfinite(position.east_m + position.north_m):
            return Verdict.NOT_FINITE
        limit_m = MAX_RANGE_M if self.frame else MAX_COORDINATE_M
        if math.hypot(position.east_m, position.north_m) > limit_m:
            return Verdict.OUT_OF_RANGE
        accuracy, yaw = fix_accuracy.stated(position.covariance_m2), None
        yaw_rad, yaw_var_rad2 = position.yaw_rad, position.yaw_var_rad2
        if (
            yaw_rad is not None
            and abs(yaw_rad) < _MAX_YAW_RAD
            and 0.0 < yaw_var_rad2 < _MAX_YAW_VAR_RAD2
        ):
            yaw = Baseline(wrap_rad(yaw_rad), math.sqrt(yaw_var_rad2))
        return PositionFix(
            position.east_m,
            position.north_m,
            accuracy.sigma_m,
            covariance_m2=accuracy.covariance_m2,
            source=stream.name,
            rank=Rank.POSE,
            assumed_sigma_m=self.settings.gnss_sigma,
            yaw=yaw,
        )

    def _locate(self, fix: Fix, stream: _Stream) -> PositionFix | Verdict:
        lat_deg, lon_deg = fix.lat_deg, fix.lon_deg
        if fix.status == STATUS_NO_FIX:
            return Verdict.NO_FIX
        if not math.isfinite(lat_deg + lon_deg):
            return Verdict.NOT_FINITE
        if abs(lat_deg) > 90.0 or not -180.0 <= lon_deg <= 360.0:
            return Verdict.OUT_OF_RANGE
        if lat_deg == lon_deg == 0.0 and not (
            self._datum_given and self.frame and self.frame.distance_m(0.0, 0.0) < _NULL_ISLAND_M
        ):
            return Verdict.NULL_ISLAND
        accuracy = fix_accuracy.believed(fix, self.settings)
        stream.quality = fix_accuracy.quality(fix, accuracy)
        stream.shortfall = fix_accuracy.shortfall(fix, accuracy, self.settings)
        if stream.shortfall:
            return Verdict.POOR_FIX
        frame = self._frame_for(fix)
        if frame is None:
            return Verdict.FAR_FROM_DATUM
        if fix.status != STATUS_UNKNOWN:
            stream.status_unknown_since_s = None
        elif stream.status_unknown_since_s is None:
            stream.status_unknown_since_s = fix.received_s
        stream.frame_id = fix.frame_id
        mount = self._mounts.mount(fix.frame_id)
        x_m, y_m, z_m = mount.translation_m if mount else self._set_offset_m(stream)
        if accuracy.raised_from_m:
            stream.raised_from_m, stream.raised_s = accuracy.raised_from_m, fix.received_s
        stream.rtk = fix_accuracy.counts_as_rtk(fix, accuracy, stream.rtk)
        convergence_rad = frame.convergence_rad(lon_deg, lat_deg)
        return PositionFix(
            *frame.to_map(lat_deg, lon_deg),
            sigma_m=accuracy.sigma_m,
            antenna_m=(x_m, y_m),
            covariance_m2=accuracy.covariance_m2
            and turned_covariance(accuracy.covariance_m2, convergence_rad),
            augmented=stream.rtk,
            alt_m=fix.alt_m if abs(fix.alt_m) < MAX_HEIGHT_M else math.nan,
            alt_sigma_m=accuracy.alt_sigma_m,
            antenna_up_m=z_m,
            source=stream.name,
            rank=Rank.FIRST_RECEIVER if stream.name == "gnss" else Rank.OTHER_RECEIVER,
            assumed_sigma_m=self.settings.gnss_sigma,
        )

    def quality(self, source: str, now_s: float) -> str:
        """The quality of this source's latest fix, even if it was too poor to use."""
        for stream in self._streams.values():
            if stream.name == (source or "gnss") and now_s - stream.heard_s < SILENT_S:
                return stream.quality
        return UNKNOWN_QUALITY

    def lever_arm(self, source: str) -> LeverArm | None:
        """The lever arm of this source's antenna. A pose has none."""
        for (name, frame_id), stream in self._streams.items():
            if stream.name == source and frame_id is not None:
                if mount := self._mounts.mount(stream.frame_id):
                    return LeverArm(name, mount.translation_m, "", stream.frame_id)
                setting = "second_antenna_offset" if name == "gnss2" else "antenna_offset"
                return LeverArm(name, self._set_offset_m(stream), setting, stream.frame_id)
        return None

    def _set_offset_m(self, stream: _Stream) -> tuple[float, ...]:
        settings = self.settings
        return (
            settings.second_antenna_offset if stream.input == "gnss2" else settings.antenna_offset
        )

    def _frame_for(self, fix: Fix) -> MapFrame | None:
        if self.frame:
            self._far_m = self.frame.distance_m(fix.lat_deg, fix.lon_deg)
            if self._far_m < MAX_RANGE_M:
                self._far_fixes.clear()
                return self.frame
        alt_m = fix.alt_m if abs(fix.alt_m) < MAX_HEIGHT_M else 0.0
        here = MapFrame(Datum(fix.lat_deg, math.remainder(fix.lon_deg, 360.0), alt_m))
        if self.frame:
            near = [
                d
                for d in self._far_fixes
                if here.distance_m(d.lat_deg, d.lon_deg) < _NEW_DATUM_AGREEMENT_M
            ]
            self._far_fixes = [*near[-_NEW_DATUM_FIXES:], here.datum]
            if self._datum_given or len(self._far_fixes) < _NEW_DATUM_FIXES:
                return None
        self.suggest_datum(here.datum)
        self.restart()
        return self.frame

    def findings(self, now_s: float) -> Iterator[Finding]:
        found: dict[tuple[str, str], Finding] = {}
        latest_s = max((stream.heard_s for stream in self._streams.values()), default=0.0)
        for stream in self._streams.values():
            if latest_s - stream.heard_s > _STALE_STREAM_S:
                continue
            for finding in self._findings_of(stream, now_s):
                found.setdefault(
                    (stream.input, finding.code), finding._replace(source=stream.input)
                )
        yield from found.values()

    def _findings_of(self, stream: _Stream, now_s: float) -> Iterator[Finding]:
        yield from self._refusal_findings(stream)
        yield from stream.frozen.findings()
        if not any(self._set_offset_m(stream)):
            yield from self._mounts.findings("gnss", stream.frame_id)
        if stream.sigma_unknown:
            yield Finding(
                "covariance_unknown",
                Level.OK,
                "gnss",
                "The fixes state no usable covariance, so gnss_sigma "
                f"({self.settings.gnss_sigma:g} m) is assumed. Set it if you know better.",
            )
        if abs(now_s - stream.raised_s) < _RAISED_NOTE_S:
            yield Finding(
                "covariance_approximated",
                Level.OK,
                "gnss",
                f"The fixes state {stream.raised_from_m:.2g} m, but mark it as approximated: the "
                f"driver's guess from HDOP. It is not believed, and "
                f"{fix_accuracy.least_approximated_m(self.settings):g} m is assumed. If the "
                "fixes really are better, set gnss_sigma to their error.",
            )
        if stream.status_unknown_since_s is not None:
            is_new = now_s - stream.status_unknown_since_s < _STATUS_WARNING_S
            yield Finding(
                "status_unknown",
                Level.WARN if is_new else Level.OK,
                "gnss",
                "The fixes have status -2 (unknown), as simulators leave it, and are accepted. "
                "Have the driver set status.status.",
            )

    def _refusal_findings(self, stream: _Stream) -> Iterator[Finding]:
        verdict = stream.verdict
        messages = {
            Verdict.NO_FIX: "The receiver is sending, but has no fix (status -1). "
            "Check the antenna and its view of the sky.",
            Verdict.NULL_ISLAND: "The fixes are at exactly (0, 0), which drivers send when they "
            "have no fix. If the vehicle really is there, as in some simulators, set datum.",
            Verdict.FAR_FROM_DATUM: f"The fixes are {self._far_m / 1e3:.0f} km from the datum "
            f"(limit {MAX_RANGE_M / 1e3:.0f} km). Correct datum (latitude first), or leave it out.",
            Verdict.POOR_FIX: f"The fixes {stream.shortfall}, so they count as an outage. Check "
            "the corrections and the view of the sky.",
        }
        if verdict in messages and stream.refusals >= _REPORTED_REFUSALS:
            # A receiver takes a while to reach RTK, so to wait for that is no error.
            worked = any(one.stamps_s for one in self._streams.values())
            level = Level.WARN if worked or verdict is Verdict.POOR_FIX else Level.ERROR
            yield Finding(verdict.value, level, "gnss", messages[verdict])
