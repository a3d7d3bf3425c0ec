"""WGS84 to and from the map frame: a plane with its origin at the datum, turned by any yaw."""

import cmath
import math
from typing import NamedTuple

from eiae_localization.localizer.frames.rotations import dot
from eiae_localization.localizer.frames.utm import ECCENTRICITY_SQ, RADIUS_M, Zone
from eiae_localization.localizer.measurements import Vector


class Datum(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0


def _prime_vertical_radius_m(lat_rad: float) -> float:
    # N = a / sqrt(1 - e^2 sin^2 lat)
    return RADIUS_M / math.sqrt(1.0 - ECCENTRICITY_SQ * math.sin(lat_rad) ** 2)


def _ecef_m(lat_deg: float, lon_deg: float, alt_m: float) -> Vector:
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    normal_m = _prime_vertical_radius_m(lat)
    # x + i y = (N + h) cos(lat) exp(i lon),  z = (N (1 - e^2) + h) sin(lat)
    from_axis_m = (normal_m + alt_m) * math.cos(lat)
    z_m = (normal_m * (1.0 - ECCENTRICITY_SQ) + alt_m) * math.sin(lat)
    return (from_axis_m * math.cos(lon), from_axis_m * math.sin(lon), z_m)


def _east_axis(lon_deg: float) -> Vector:
    lon = math.radians(lon_deg)
    return (-math.sin(lon), math.cos(lon), 0.0)


class _TangentPlane:
    """The east-north plane that touches the Earth at the datum.

    Every point is taken at the datum's height, so a fix's altitude cannot move it sideways.
    """

    def __init__(self, datum: Datum) -> None:
        self._alt_m = datum.alt_m
        lat, lon = math.radians(datum.lat_deg), math.radians(datum.lon_deg)
        sin_lat, cos_lat = math.sin(lat), math.cos(lat)
        self._origin_m = _ecef_m(*datum)
        self._east = _east_axis(datum.lon_deg)
        self._north = (-sin_lat * math.cos(lon), -sin_lat * math.sin(lon), cos_lat)
        self._up = (cos_lat * math.cos(lon), cos_lat * math.sin(lon), sin_lat)
        # The surface at the datum's height, which is an ellipsoid to within millimetres.
        self._major_m2 = (RADIUS_M + datum.alt_m) ** 2
        self._minor_m2 = (RADIUS_M * math.sqrt(1.0 - ECCENTRICITY_SQ) + datum.alt_m) ** 2

    def offset_m(self, lat_deg: float, lon_deg: float) -> Vector:
        x, y, z = _ecef_m(lat_deg, lon_deg, self._alt_m)
        origin_x, origin_y, origin_z = self._origin_m
        return (x - origin_x, y - origin_y, z - origin_z)

    def to_grid_m(self, lat_deg: float, lon_deg: float) -> complex:
        offset_m = self.offset_m(lat_deg, lon_deg)
        return complex(dot(offset_m, self._east), dot(offset_m, self._north))

    def to_geodetic(self, grid_m: complex) -> tuple[float, float]:
        east_m, north_m = grid_m.real, grid_m.imag
        (ox, oy, oz), (ex, ey, _), (nx, ny, nz) = self._origin_m, self._east, self._north
        x, y, z = (
            ox + east_m * ex + north_m * nx,
            oy + east_m * ey + north_m * ny,
            oz + north_m * nz,
        )
        # The point drops by d along the datum's vertical to the surface: a d^2 - 2 b d + c = 0
        ux, uy, uz = self._up
        a = (ux * ux + uy * uy) / self._major_m2 + uz * uz / self._minor_m2
        b = (x * ux + y * uy) / self._major_m2 + z * uz / self._minor_m2
        c = (x * x + y * y) / self._major_m2 + z * z / self._minor_m2 - 1.0
        drop_m = (b - math.sqrt(max(b * b - a * c, 0.0))) / a
        x, y, z = x - drop_m * ux, y - drop_m * uy, z - drop_m * uz
        from_axis_m = math.hypot(x, y)
        lat = math.atan2(z * self._major_m2, from_axis_m * self._minor_m2)
        # One fixed-point step on the true ellipsoid removes what that surface leaves.
        normal_m = _prime_vertical_radius_m(lat)
        lat = math.atan2(z + ECCENTRICITY_SQ * normal_m * math.sin(lat), from_axis_m)
        return math.degrees(lat), math.degrees(math.atan2(y, x))

    def convergence_rad(self, lat_deg: float, lon_deg: float) -> float:
        east = _east_axis(lon_deg)
        return math.atan2(dot(east, self._north), dot(east, self._east))


class MapFrame:
    """`yaw_rad` is that of the map's x axis, from the east of the plane or of the UTM grid.

    The x and y of the map go by the names east and north everywhere, as they are at a yaw of zero.
    """

    def __init__(self, datum: Datum, yaw_rad: float = 0.0, projection: str = "tangent") -> None:
        self.datum, self.yaw_rad = datum, yaw_rad
        self._plane = _TangentPlane(datum)
        self.utm_zone = Zone.at(datum.lat_deg, datum.lon_deg) if projection == "utm" else None
        self._grid = self.utm_zone or self._plane
        # The datum's easting + i northing on that grid.
        self.origin_m = self._grid.to_grid_m(datum.lat_deg, datum.lon_deg)
        self._x_axis = cmath.rect(1.0, yaw_rad)

    def distance_m(self, lat_deg: float, lon_deg: float) -> float:
        """The distance from the datum, in a straight line."""
        return math.hypot(*self._plane.offset_m(lat_deg, lon_deg))

    def to_map(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """The x and y, in metres."""
        map_m = (self._grid.to_grid_m(lat_deg, lon_deg) - self.origin_m) * self._x_axis.conjugate()
        return map_m.real, map_m.imag

    def to_geodetic(self, east_m: float, north_m: float) -> tuple[float, float]:
        """Latitude and longitude, in degrees."""
        return self._grid.to_geodetic(self.origin_m + complex(east_m, north_m) * self._x_axis)

    def convergence_rad(self, lon_deg: float, lat_deg: float | None = None) -> float:
        """The map yaw of true east at this place: add it to a true heading.

        The latitude matters only in UTM, and is the datum's if it is left out.
        """
        lat_deg = self.datum.lat_deg if lat_deg is None else lat_deg
        return self._grid.convergence_rad(lat_deg, lon_deg) - self.yaw_rad
