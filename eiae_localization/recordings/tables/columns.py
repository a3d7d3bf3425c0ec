"""Which of a header's columns is which, by the names and units that people and tools use."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import G_MPS2, Array
from eiae_localization.recordings.tables.csv_text import name_and_unit

KNOT_MPS = 1852.0 / 3600.0
_DEGREE = math.pi / 180.0
_CLOCKS = "utc|gmt|unix|hh:?mm:?ss[.sm]*|yyyy[-/.a-z:_]*"  # These leave the unit of a number open.
# By quantity, the factor to our unit. A unit may stand in brackets, or end the name.
_UNITS: dict[str, dict[str, float]] = {
    "time": {
        "s|secs?|seconds?": 1.0,
        "ms|msec|millis(econds)?": 1e-3,
        "[uµμ]s|usec|micros(econds)?": 1e-6,
        "ns|nanoseconds": 1e-9,
        _CLOCKS: 1.0,
    },
    "degrees": {
        "deg(rees?)?|°|dd|(deg(rees?)?|°)?_?(n(orth)?|e(ast)?)|wgs_?84": 1.0,
        "rad(ians?)?": 1.0 / _DEGREE,
        "dege7|e7|1e-7_?deg": 1e-7,
    },
    "length": {"m|met(er|re)s?": 1.0, "mm": 1e-3, "cm": 1e-2, "ft|feet": 0.3048},
    "speed": {
        "m[/_]?s|mps": 1.0,
        "km[/_]?h|kph|kmph": 1.0 / 3.6,
        "mph": 0.44704,
        "kn|kts?|knots?": KNOT_MPS,
        "cm[/_]s": 1e-2,
        "mm[/_]s": 1e-3,
    },
    "acceleration": {r"m[/_]?s\^?[2²]|mps2|m[/_]s[/_]s": 1.0, "g": G_MPS2, "mg": 1e-3 * G_MPS2},
    "rate": {"rad[/_]?s(ec)?|radps": 1.0, "deg[/_]?s(ec)?|°/s|dps|degps": _DEGREE},
    "angle": {"rad(ians?)?": 1.0, "deg(rees?)?|°": _DEGREE},
}
_GROUND_SPEED = "(gps|gnss)_(speed|velocity)|(ground|g)_?speed|sog|speed_over_ground"
_LEVELS = "a?msl|asl|hae|wgs_?84|ellipsoid(al)?"  # that a height may be counted from
_GYRO = "(g|w|gyro?|gyroscope|omega|angular_(velocity|rate)|ang_vel)"
_ACCEL = "(a|acc|accel|accelerometer|(linear_)?acceleration)"
_NAMES: dict[str, tuple[str, str]] = {
    "lat": ("lat|latitude", "degrees"),
    "lon": ("lon|long|lng|longitude", "degrees"),
    "alt": (f"(alt|altitude|height|ele|elevation)(_?({_LEVELS}))?", "length"),
    "sigma_h": ("sigma_h|h_?acc|(horizontal_?)?accuracy|eph", "length"),
    "status": ("status(_status)?", ""),
    "vel_e": ("vel_?e|ve|v_?east|vel(ocity)?_east", "speed"),
    "vel_n": ("vel_?n|vn|v_?north|vel(ocity)?_north", "speed"),
    "speed": ("speed|velocity|v|vx|(twist_)*linear_x", "speed"),
    "ground_speed": (f"{_GROUND_SPEED}|speed", "speed"),
    "lateral_speed": ("lateral_(speed|velocity)|vy|(twist_)*linear_y", "speed"),
    "yaw_rate": ("yaw_?rate|(twist_)*angular_z", "rate"),
    "steering_angle": ("steering_angle", "angle"),
    "yaw": ("yaw", "angle"),
    "heading": ("heading", "angle"),
    "sigma_yaw": ("sigma_yaw", "angle"),
    "x": ("x", "length"),
    "y": ("y", "length"),
    "east": ("east|pose_position_x", "length"),
    "north": ("north|pose_position_y", "length"),
    **{f"g{axis}": (f"{_GYRO}_?{axis}|{axis}_?gyro", "rate") for axis in "xyz"},
    **{f"a{axis}": (f"{_ACCEL}_?{axis}|{axis}_?acc(el)?", "acceleration") for axis in "xyz"},
}
_SPELT_OUT = {"lat": "latitude", "lon": "longitude", "alt": "altitude"}
# Best first: a sensor's own stamp comes before the logger's time.
_TIMES = (
    "t",
    "(header_)?stamp(_secs?)?",
    "time_?stamps?|(unix|utc|epoch)_?time(stamp)?|time_(utc|unix)|date_?time",
    "time|secs?|seconds|epoch|utc|millis|micros",
    "date",
)
_NANOSECONDS = "((header_)?stamp_)?(nanosec|nsec)s?"
_VARIANCES = ("position_covariance_?0", "position_covariance_?4")
# What may stand before a name without changing its meaning.
_RECEIVER, _WHEELS = "(gps|gnss)_", "(wheels?|odom|odometry|vehicle|can)_"
_PREFIXES = {"speed": _WHEELS, "lateral_speed": _WHEELS, "yaw_rate": _WHEELS}
_COURSE = "course(_over_ground)?|cog|bearing|track_angle|head_?mot"
DIRECTION = "heading|direction|azimuth"  # In degrees, these are a logger's course too.
_NOT_A_SENSOR = re.compile("truth|filtered|cmd|command")
_OF_RECEIVER = re.compile("gps|gnss|fix|navsat")


class Column(NamedTuple):
    name: str  # ours
    places: tuple[int, ...]  # in the header
    factor: float = 1.0
    has_unit: bool = False
    combine: Callable[..., Array] = np.asarray  # It makes one value of those in the places.


class _Cell(NamedTuple):
    at: int
    text: str
    name: str  # in lower case, its parts joined by underscores
    unit: str
    is_path: bool  # as rostopic and PlotJuggler write it


class Header:
    def __init__(self, texts: Sequence[str]) -> None:
        self.cells = []
        for at, text in enumerate(texts):
            name, unit = name_and_unit(re.sub(r"\[(\d+)\]\s*$", r"_\1", text[-300:]))
            joined = re.sub(r"[/._%#]+", "_", name).strip("_")
            self.cells.append(
                _Cell(at, text.strip()[:80], joined, unit, bool(re.search("[/.]", name)))
            )

    def has(self, name: str) -> bool:
        return bool(self.times() if name == "t" else self._matches(name))

    def column(self, name: str) -> Column | None:
        """Raises InputError where two columns could be meant, or its unit is unknown."""
        found = self._matches(name)
        own = [pair for pair in found if pair[0].name in (name, _SPELT_OUT.get(name))]
        found = [pair for pair in own if pair[0].text.lower() == name] or own or found
        if len(found) > 1:
            names = ", ".join(cell.text for cell, _ in found[:6])
            raise InputError(f"has more than one column for '{name}': {names}")
        if found:
            column = _column(name, *found[0], _NAMES.get(name, ("", ""))[1])
            # One in degrees is a logger's course, clockwise from north.
            return None if name == "heading" and column.factor != 1.0 else column
        variances = [self._named(pattern, "") for pattern in _VARIANCES]
        if name == "sigma_h" and all(len(cells) == 1 for cells in variances):
            places = tuple(cells[0][0].at for cells in variances)
            return Column(name, places, combine=lambda ee, nn: np.sqrt(0.5 * (ee + nn)))
        return self._velocity(name) if name in ("vel_e", "vel_n") else None

    def places(self, pattern: str) -> list[int]:
        """Of the columns whose whole name fits, after any `gps_` or `gnss_`."""
        return [cell.at for cell, _ in self._named(pattern, "", _RECEIVER)]

    def times(self, beside: int | None = None) -> list[Column]:
        """Best first. A topic's stamp counts only for the column `beside`, if that is its own."""
        found = []
        for pattern in _TIMES:
            for cell, unit in self._named(pattern, "time", _RECEIVER):
                if beside is not None and not self._shares_topic(cell, self.cells[beside]):
                    continue
                unit = unit or (cell.name if cell.name in ("millis", "micros") else "")
                column, stem = _column("t", cell, unit, "time"), re.sub("_?secs?$", "", cell.name)
                rest = [c.at for c, _ in self._named(_NANOSECONDS, "") if c.name.startswith(stem)]
                if cell.name != stem and len(rest) == 1:
                    column = Column("t", (cell.at, *rest), 1.0, True, lambda s, ns: s + 1e-9 * ns)
                found.append(column)
        return found

    def _shares_topic(self, stamp: _Cell, other: _Cell) -> bool:
        topic, has_header, _ = stamp.name.partition("header_stamp")
        return not has_header or topic == "field_" or other.name.startswith(topic)

    def _velocity(self, name: str) -> Column | None:
        """East or north, from a receiver's speed and course. Phones give -1 for none."""
        if not (found := self._speed_and_course()):
            return None
        speed = _column(name, *found[0], "speed")
        course_rad = _column(name, found[1][0], found[1][1] or "deg", "angle").factor

        def part(speeds: Array, courses: Array) -> Array:
            along = (np.sin if name == "vel_e" else np.cos)(course_rad * courses)
            return np.where((speeds < 0.0) | (courses == -1.0), np.nan, speeds * along)

        return speed._replace(places=(*speed.places, found[1][0].at), combine=part)

    def _speed_and_course(self) -> list[tuple[_Cell, str]]:
        """A plain `speed` beside a course is the receiver's, unless the vehicle was logged too."""
        courses = self._named(_COURSE, "angle", _RECEIVER) or [
            (cell, unit)
            for cell, unit in self._named(DIRECTION, "angle", _RECEIVER)
            if re.match("deg|°", unit)
        ]
        if not (courses and self.has("lat")):
            return []
        speeds = self._named(_GROUND_SPEED, "speed")
        of_vehicle = any(map(self.has, ("gz", "steering_angle"))) or self._named(
            "yaw_?rate", "rate"
        )
        of_phone = self._named("speed_?accuracy", "speed")
        if not speeds and (of_phone or not of_vehicle or self._named(f"{_WHEELS}speed", "speed")):
            speeds = [
                pair for pair in self._named("speed|velocity", "speed") if not pair[0].is_path
            ]
        return [speeds[0], courses[0]] if len(speeds) == 1 else []

    def _matches(self, name: str) -> list[tuple[_Cell, str]]:
        pattern, quantity = _NAMES.get(name, (name, ""))
        prefix = _PREFIXES.get(name, f"imu_|{_RECEIVER}")
        taken = self._speed_and_course() if name == "speed" else []
        return [
            (cell, unit)
            for cell, unit in self._named(pattern, quantity, prefix)
            if not (name in _PREFIXES and _OF_RECEIVER.search(cell.name))
            # A path has many fields that end in a short name, as `orientation/yaw` does.
            if not (cell.is_path and name in ("yaw", "heading"))
            if (cell, unit) not in taken
        ]

    def _named(self, pattern: str, quantity: str, prefix: str = "") -> list[tuple[_Cell, str]]:
        units, found = "|".join(_UNITS.get(quantity, ["$^"])), []
        for cell in self.cells:
            before = ".*_" if cell.is_path else prefix
            match = re.fullmatch(f"(?:{before})?(?:{pattern})(?:_(?P<unit>{units}))?", cell.name)
            if match and not _NOT_A_SENSOR.search(cell.name):
                found.append((cell, cell.unit or match["unit"] or ""))
        return found


def is_unit(text: str) -> bool:
    unit = text.strip("[]()").lower()
    return any(re.fullmatch(pattern, unit) for units in _UNITS.values() for pattern in units)


def _column(name: str, cell: _Cell, unit: str, quantity: str) -> Column:
    if quantity == "length":
        unit = re.sub(f"(above )?({_LEVELS})", "", unit).strip(" ,_")
    if not (unit and quantity):
        return Column(name, (cell.at,))
    for pattern, factor in _UNITS[quantity].items():
        if re.fullmatch(pattern, unit.replace(" ", "_")):
            return Column(name, (cell.at,), factor, pattern != _CLOCKS)
    known = ", ".join(
        re.sub(r"\(.*?\)\??|\[(.).*?\]|[?\\^]", r"\1", one).split("|")[0]
        for one in _UNITS[quantity]
        if one != _CLOCKS
    )
    raise InputError(f"column {cell.text!r} is in {unit}, which is none of {known}")
