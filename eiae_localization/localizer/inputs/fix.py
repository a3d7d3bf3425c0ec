"""Fixes and map positions: checked, and put in the map frame, whose datum is chosen here."""

import math
import statistics
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from eiae_localization.estimation.interface import PlaneCovariance, PositionFix, Rank
from eiae_localization.localizer.diagnostics.calibration import LeverArm
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.frozen import FrozenFixes
from eiae_localization.localizer.measurements import COVARIANCE_APPROXIMATED, Fix, MapPosition
from eiae_localization.localizer.settings import Settings

MAX_RANGE_M = 1e6  # from the datum; the plane's scale is 1% off there
_MAX_HEIGHT_M = 2e4
_UNKNOWN, _NO_FIX, _GBAS = -2, -1, 2  # NavSatStatus
_SAME_TIME_S = 0.005
_KEPT_STAMPS = 64
_RESEAT_COUNT = 5
_MAX_ANTENNAS = 3  # on one topic
_WARN_ONCE_S = 10.0
# An approximated covariance is a constant of the driver's times HDOP. nmea_navsat_driver takes
# 0.02 m for RTK fixed, which is about right, and 0.1 m for DGPS, which is several times too small.
# So a figure is believed if only RTK would give it, and is otherwise at least that of code ranging.
_MAX_APPROXIMATED_GBAS_M = 0.08  # RTK at an HDOP of 4
_MAX_APPROXIMATED_OTHER_M = 0.035  # less than DGPS at an HDOP of 0.4, which is the best sky
_CODE_SIGMA_M = 1.0
_RAISED_NOTE_S = 60.0  # Keeps the note steady while HDOP wavers about the limit.
# Status 2 is RTK from the first of these sigmas down, and stays so up to the second. The gap is
# there because the filter measures the receiver afresh at each change.
_RTK_ENTRY_SIGMA_M, _RTK_EXIT_SIGMA_M = 0.3, 0.5


@dataclass(eq=False)
class _Stream:
    """The fixes of one antenna, or the poses."""

    name: str
    input: str
    frame_id: str
    frozen: FrozenFixes = field(default_factory=FrozenFixes)
    stamps_s: list[float] = field(default_factory=list)  # the recent ones, in order
    heard_s: float = -math.inf
    sigma_unknown: bool = False
    rtk: bool = False
    raised_from_m: float = 0.0  # the last approximated sigma that was not believed
    raised_s: float = -math.inf  # and when it was received
    status_unknown_since_s: float | None = None
    refused: tuple[Verdict, int] = (Verdict.ACCEPTED, 0)  # and how often in a row


def input_of(fix: Fix | MapPosition, settings: Settings) -> str:
    if isinstance(fix, Fix):
        return "gnss2" if fix.second else "gnss"
    return "pose" if settings.fuse_pose and settings.position_source != "pose" else "gnss"


class FixInput:
    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        self.frame = MapFrame(Datum(*settings.datum)) if settings.datum else None
        self._datum_given = bool(settings.datum)
        self._settings, self._mounts = settings, mounts
        self._streams: dict[tuple[str, str | None], _Stream] = {}
        self._far: list[Datum] = []
        self._far_m = 0.0
        self._heights_m: deque[float] = deque(maxlen=3)

    def restart(self) -> None:
        self._heights_m.clear()
        for stream in self._streams.values():
            stream.stamps_s, stream.frozen = [], FrozenFixes()

    def set_datum(self, datum: Datum) -> None:
        self.frame, self._datum_given = MapFrame(datum), True
        for stream in self._streams.values():
            stream.stamps_s = []

    @property
    def height_m(self) -> float:
        return statistics.median(self._heights_m) if self._heights_m else math.nan

    def note_height(self, alt_m: float) -> None:
        if abs(alt_m) < _MAX_HEIGHT_M:
            self._heights_m.append(alt_m)

    def check(
        self,
        fix: Fix | MapPosition,
        stamp_s: float,
        wheels_mps: float | None,
        exact: bool,
        yaw_rate_radps: float = 0.0,
    ) -> PositionFix | Verdict:
        """`wheels_mps` is None without sound wheels; `exact` says that the fixes are precise."""
        stream = self._stream_of(fix)
        stream.heard_s = fix.received_s
        located = self._locate(fix, stream) if isinstance(fix, Fix) else self._in_map(fix, stream)
        if isinstance(located, Verdict):
            count = stream.refused[1] if stream.refused[0] is located else 0
            stream.refused = (located, count + 1)
            return located
        stream.refused = (Verdict.ACCEPTED, 0)
        stamps_s = stream.stamps_s
        at = bisect_left(stamps_s, stamp_s - _SAME_TIME_S)
        if at < len(stamps_s) and stamps_s[at] < stamp_s + _SAME_TIME_S:
            return Verdict.REPEATED
        position_m = complex(located.east_m, located.north_m)
        if wheels_mps is not None:  # An antenna moves in a turn on the spot too.
            wheels_mps = abs(wheels_mps + 1j * yaw_rate_radps * complex(*located.antenna_m))
        stream.frozen.geodetic = isinstance(fix, Fix)
        if stream.frozen.repeats(stamp_s, (fix[2], fix[3]), position_m, wheels_mps, exact):
            return Verdict.FROZEN
        stamps_s.insert(at, stamp_s)
        del stamps_s[:-_KEPT_STAMPS]
        stream.sigma_unknown = located.sigma_m is None
        return located

    def _stream_of(self, fix: Fix | MapPosition) -> _Stream:
        """Past a few, frame names are taken to be noise, and share their input's first stream."""
        name, streams = input_of(fix, self._settings), self._streams
        key = (name, fix.frame_id.lstrip("/") if isinstance(fix, Fix) else None)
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
                label = f"{name}:{'pose' if key[1] is None else key[1]}" if siblings else name
                streams[key] = _Stream(label, name, "")
        return streams[key]

    def _in_map(self, position: MapPosition, stream: _Stream) -> PositionFix | Verdict:
        if position.frame_id.lstrip("/") not in ("", self._settings.map_frame):
            return Verdict.WRONG_FRAME
        if not math.isfinite(position.east_m + position.north_m):
            return Verdict.NOT_FINITE
        # With no datum the map may be any plane, UTM included.
        if math.hypot(position.east_m, position.north_m) > MAX_RANGE_M * (1 if self.frame else 20):
            return Verdict.OUT_OF_RANGE
        sigma_m, covariance_m2 = _stated(position.covariance_m2)
        place = (position.east_m, position.north_m, sigma_m, (0.0, 0.0), covariance_m2)
        return PositionFix(*place, source=stream.name, rank=Rank.POSE)

    def _locate(self, fix: Fix, stream: _Stream) -> PositionFix | Verdict:
        lat_deg, lon_deg = fix.lat_deg, fix.lon_deg
        if fix.status == _NO_FIX:
            return Verdict.NO_FIX
        if not math.isfinite(lat_deg + lon_deg):
            return Verdict.NOT_FINITE
        if abs(lat_deg) > 90.0 or not -180.0 <= lon_deg <= 360.0:
            return Verdict.OUT_OF_RANGE
        if lat_deg == lon_deg == 0.0 and not (
            self._datum_given and self.frame and self.frame.distance_m(0.0, 0.0) < 1e4
        ):
            return Verdict.NULL_ISLAND
        frame = self._frame_for(fix)
        if frame is None:
            return Verdict.FAR_FROM_DATUM
        if fix.status != _UNKNOWN:
            stream.status_unknown_since_s = None
        elif stream.status_unknown_since_s is None:
            stream.status_unknown_since_s = fix.received_s
        stream.frame_id = fix.frame_id
        mount = self._mounts.mount(fix.frame_id)
        x_m, y_m, z_m = mount[0] if mount else self._set_offset_m(stream)
        sigma_m, covariance_m2, alt_sigma_m = self._accuracy(fix, stream)
        # Most drivers send status 2 for DGPS or WAAS too, so a stated sigma overrules it. With no
        # sigma it only sets where the filter's measurement starts, and the bound stays wide.
        most_m = _RTK_EXIT_SIGMA_M if stream.rtk else _RTK_ENTRY_SIGMA_M
        stream.rtk = fix.status == _GBAS and (sigma_m is None or sigma_m <= most_m)
        return PositionFix(
            *frame.to_map(lat_deg, lon_deg),
            sigma_m,
            (x_m, y_m),
            covariance_m2,
            stream.rtk,
            fix.alt_m if abs(fix.alt_m) < _MAX_HEIGHT_M else math.nan,
            alt_sigma_m,
            z_m,
            stream.name,
            Rank.FIRST_RECEIVER if stream.name == "gnss" else Rank.OTHER_RECEIVER,
        )

    @property
    def _least_approximated_m(self) -> float:
        """A smaller `gnss_sigma` is the user's word that the receiver is better than usual."""
        return min(_CODE_SIGMA_M, self._settings.gnss_sigma)

    def _accuracy(
        self, fix: Fix, stream: _Stream
    ) -> tuple[float | None, PlaneCovariance | None, float | None]:
        """The sigma, the covariance and the height's sigma, as far as they are believed.

        A covariance of unknown type is believed, since many drivers never fill in the type.
        """
        sigma_m, covariance_m2 = _stated(fix.covariance_m2)
        alt_sigma_m = math.sqrt(fix.alt_var_m2) if 0.0 < fix.alt_var_m2 < _MAX_HEIGHT_M**2 else None
        rtk_m = _MAX_APPROXIMATED_GBAS_M if fix.status == _GBAS else _MAX_APPROXIMATED_OTHER_M
        least_m = self._least_approximated_m
        approximated = fix.covariance_type == COVARIANCE_APPROXIMATED
        if not (approximated and covariance_m2 and sigma_m and rtk_m < sigma_m < least_m):
            return sigma_m, covariance_m2, alt_sigma_m
        stream.raised_from_m, stream.raised_s = sigma_m, fix.received_s
        factor = least_m / sigma_m
        ee, en, nn = (cell_m2 * factor**2 for cell_m2 in covariance_m2)
        return least_m, (ee, en, nn), alt_sigma_m and alt_sigma_m * factor

    def lever_arm(self, source: str) -> LeverArm | None:
        """That of the antenna whose fixes go by this name. A pose has none."""
        for (name, frame_id), stream in self._streams.items():
            if stream.name == source and frame_id is not None:
                if mount := self._mounts.mount(stream.frame_id):
                    return LeverArm(name, mount[0], "", stream.frame_id)
                setting = "second_antenna_offset" if name == "gnss2" else "antenna_offset"
                return LeverArm(name, self._set_offset_m(stream), setting, stream.frame_id)
        return None

    def _set_offset_m(self, stream: _Stream) -> tuple[float, ...]:
        settings = self._settings
        return (
            settings.second_antenna_offset if stream.input == "gnss2" else settings.antenna_offset
        )

    def _frame_for(self, fix: Fix) -> MapFrame | None:
        if self.frame:
            self._far_m = self.frame.distance_m(fix.lat_deg, fix.lon_deg)
            if self._far_m < MAX_RANGE_M:
                self._far.clear()
                return self.frame
        alt_m = fix.alt_m if abs(fix.alt_m) < _MAX_HEIGHT_M else 0.0
        here = MapFrame(Datum(fix.lat_deg, math.remainder(fix.lon_deg, 360.0), alt_m))
        if self.frame:
            # A datum that came from a wrong first fix gives way to fixes that agree.
            near = [d for d in self._far if here.distance_m(d.lat_deg, d.lon_deg) < 1e3]
            self._far = [*near[-_RESEAT_COUNT:], here.datum]
            if self._datum_given or len(self._far) < _RESEAT_COUNT:
                return None
        self.frame = here
        self.restart()
        return here

    def findings(self, now_s: float) -> Iterator[Finding]:
        found: dict[tuple[str, str], Finding] = {}
        latest_s = max((stream.heard_s for stream in self._streams.values()), default=0.0)
        for stream in self._streams.values():
            if latest_s - stream.heard_s > _WARN_ONCE_S:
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
                f"({self._settings.gnss_sigma:g} m) is assumed. Set it if you know better.",
            )
        if abs(now_s - stream.raised_s) < _RAISED_NOTE_S:
            yield Finding(
                "covariance_approximated",
                Level.OK,
                "gnss",
                f"The fixes state {stream.raised_from_m:.2g} m, but mark it as approximated: the "
                f"driver's guess from HDOP. It is not believed, and {self._least_approximated_m:g} "
                "m is assumed. If the fixes really are better, set gnss_sigma to their error.",
            )
        if stream.status_unknown_since_s is not None:
            yield Finding(
                "status_unknown",
                Level.WARN if now_s - stream.status_unknown_since_s < _WARN_ONCE_S else Level.OK,
                "gnss",
                "The fixes have status -2 (unknown), as simulators leave it, and are accepted. "
                "Have the driver set status.status.",
            )

    def _refusal_findings(self, stream: _Stream) -> Iterator[Finding]:
        verdict, count = stream.refused
        messages = {
            Verdict.NO_FIX: "The receiver is sending, but has no fix (status -1). "
            "Check the antenna and its view of the sky.",
            Verdict.NULL_ISLAND: "The fixes are at exactly (0, 0), which drivers send when they "
            "have no fix. If the vehicle really is there, as in some simulators, set datum.",
            Verdict.FAR_FROM_DATUM: f"The fixes are {self._far_m / 1e3:.0f} km from the datum "
            f"(limit {MAX_RANGE_M / 1e3:.0f} km). Correct datum (latitude first), or leave it out.",
        }
        if verdict in messages and count >= 3:
            level = (
                Level.WARN if any(one.stamps_s for one in self._streams.values()) else Level.ERROR
            )
            yield Finding(verdict.value, level, "gnss", messages[verdict])


def _stated(covariance_m2: PlaneCovariance | None) -> tuple[float | None, PlaneCovariance | None]:
    """The sigma and the covariance, which counts only if it is finite and positive definite."""
    ee, en, nn = covariance_m2 or (0.0, 0.0, 0.0)
    if not (0.0 < ee < math.inf and 0.0 < nn < math.inf and en * en < ee * nn < math.inf):
        return None, None
    return min(max(math.sqrt(0.5 * ee + 0.5 * nn), 1e-3), 1e4), covariance_m2
