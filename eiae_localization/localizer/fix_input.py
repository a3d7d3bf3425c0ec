"""Fixes and map positions: checked, and put in the map frame, whose datum is chosen here."""

import math
import statistics
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator

from eiae_localization.estimation.interface import PlaneCovariance, PositionFix
from eiae_localization.localizer.frozen import FrozenFixes
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.measurements import Fix, MapPosition
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.transforms import StaticTree

MAX_RANGE_M = 1e6  # from the datum; the plane's scale is 1% off there
_MAX_HEIGHT_M = 2e4
_UNKNOWN, _NO_FIX, _GBAS = -2, -1, 2  # NavSatStatus
_SAME_TIME_S = 0.005
_KEPT_STAMPS = 64
_RESEAT_COUNT = 5
_WARN_ONCE_S = 10.0


class FixInput:
    def __init__(self, settings: Settings, tree: StaticTree) -> None:
        self.frame = MapFrame(Datum(*settings.datum)) if settings.datum else None
        self._datum_given = bool(settings.datum)
        self._settings, self._tree = settings, tree
        self._frame_id = ""
        self._sigma_unknown = False
        self._status_unknown_since_s: float | None = None
        self._far: list[Datum] = []
        self._far_m = 0.0
        self._refused: tuple[Verdict, int] = (Verdict.ACCEPTED, 0)  # and how often in a row
        self._stamps_s: list[float] = []  # of the recent fixes, in order
        self._frozen = FrozenFixes()
        self._heights_m: deque[float] = deque(maxlen=3)

    def restart(self) -> None:
        self._stamps_s.clear()
        self._heights_m.clear()
        self._frozen = FrozenFixes()

    def set_datum(self, datum: Datum) -> None:
        self.frame, self._datum_given = MapFrame(datum), True
        self._stamps_s.clear()

    @property
    def height_m(self) -> float:
        return statistics.median(self._heights_m) if self._heights_m else math.nan

    def note_height(self, alt_m: float) -> None:
        if abs(alt_m) < _MAX_HEIGHT_M:
            self._heights_m.append(alt_m)

    def check(
        self, fix: Fix | MapPosition, stamp_s: float, wheels_mps: float | None, exact: bool
    ) -> PositionFix | Verdict:
        """`wheels_mps` is None without sound wheels; `exact` says that the fixes are precise."""
        located = self._locate(fix) if isinstance(fix, Fix) else self._in_map(fix)
        if isinstance(located, Verdict):
            count = self._refused[1] if self._refused[0] is located else 0
            self._refused = (located, count + 1)
            return located
        self._refused = (Verdict.ACCEPTED, 0)
        stamps_s = self._stamps_s
        at = bisect_left(stamps_s, stamp_s - _SAME_TIME_S)
        if at < len(stamps_s) and stamps_s[at] < stamp_s + _SAME_TIME_S:
            return Verdict.REPEATED
        position_m = complex(located.east_m, located.north_m)
        self._frozen.geodetic = isinstance(fix, Fix)
        if self._frozen.repeats(stamp_s, (fix[2], fix[3]), position_m, wheels_mps, exact):
            return Verdict.FROZEN
        stamps_s.insert(at, stamp_s)
        del stamps_s[:-_KEPT_STAMPS]
        self._sigma_unknown = located.sigma_m is None
        return located

    def _in_map(self, position: MapPosition) -> PositionFix | Verdict:
        if position.frame_id.lstrip("/") not in ("", self._settings.map_frame):
            return Verdict.WRONG_FRAME
        if not math.isfinite(position.east_m + position.north_m):
            return Verdict.NOT_FINITE
        # With no datum the map may be any plane, UTM included.
        if math.hypot(position.east_m, position.north_m) > MAX_RANGE_M * (1 if self.frame else 20):
            return Verdict.OUT_OF_RANGE
        return _position_fix(position.east_m, position.north_m, position.covariance_m2)

    def _locate(self, fix: Fix) -> PositionFix | Verdict:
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
            self._status_unknown_since_s = None
        elif self._status_unknown_since_s is None:
            self._status_unknown_since_s = fix.received_s
        self._frame_id = fix.frame_id
        mount = self._tree.mount(fix.frame_id)
        x_m, y_m, _ = mount[0] if mount else self._settings.antenna_offset
        place_m = frame.to_map(lat_deg, lon_deg)
        return _position_fix(*place_m, fix.covariance_m2, (x_m, y_m), fix.status == _GBAS)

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
        yield from self._refusal_findings()
        yield from self._frozen.findings()
        if not any(self._settings.antenna_offset):
            yield from self._tree.findings("gnss", self._frame_id)
        if self._sigma_unknown:
            yield Finding(
                "covariance_unknown",
                Level.OK,
                "gnss",
                "The fixes state no usable covariance, so gnss_sigma "
                f"({self._settings.gnss_sigma:g} m) is assumed. Set it if you know better.",
            )
        if self._status_unknown_since_s is not None:
            yield Finding(
                "status_unknown",
                Level.WARN if now_s - self._status_unknown_since_s < _WARN_ONCE_S else Level.OK,
                "gnss",
                "The fixes have status -2 (unknown), as simulators leave it, and are accepted. "
                "Have the driver set status.status.",
            )

    def _refusal_findings(self) -> Iterator[Finding]:
        verdict, count = self._refused
        messages = {
            Verdict.NO_FIX: "The receiver is sending, but has no fix (status -1). "
            "Check the antenna and its view of the sky.",
            Verdict.NULL_ISLAND: "The fixes are at exactly (0, 0), which drivers send when they "
            "have no fix. If the vehicle really is there, as in some simulators, set datum.",
            Verdict.FAR_FROM_DATUM: f"The fixes are {self._far_m / 1e3:.0f} km from the datum "
            f"(limit {MAX_RANGE_M / 1e3:.0f} km). Correct datum (latitude first), or leave it out.",
        }
        if verdict in messages and count >= 3:
            level = Level.WARN if self._stamps_s else Level.ERROR
            yield Finding(verdict.value, level, "gnss", messages[verdict])


def _position_fix(
    east_m: float,
    north_m: float,
    covariance_m2: PlaneCovariance | None,
    antenna_m: tuple[float, float] = (0.0, 0.0),
    augmented: bool = False,
) -> PositionFix:
    """The covariance counts only if it is finite and positive definite."""
    ee, en, nn = covariance_m2 or (0.0, 0.0, 0.0)
    if not (0.0 < ee < math.inf and 0.0 < nn < math.inf and en * en < ee * nn < math.inf):
        return PositionFix(east_m, north_m, None, antenna_m, None, augmented)
    sigma_m = min(max(math.sqrt(0.5 * ee + 0.5 * nn), 1e-3), 1e4)
    return PositionFix(east_m, north_m, sigma_m, antenna_m, covariance_m2, augmented)
