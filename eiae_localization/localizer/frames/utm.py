"""The Universal Transverse Mercator grid on WGS84, by Krüger's series (Karney, 2011).

A point is first put on the conformal sphere, w = isometric latitude + i longitude. Then the
projection is an analytic function of w, whose real part is the northing.
"""

import cmath
import math
from typing import NamedTuple

RADIUS_M, FLATTENING = 6378137.0, 1.0 / 298.257223563
ECCENTRICITY_SQ = FLATTENING * (2.0 - FLATTENING)

# The eccentricity, and the third flattening.
_E, _N = math.sqrt(ECCENTRICITY_SQ), FLATTENING / (2.0 - FLATTENING)
_CENTRAL_SCALE = 0.9996  # The grid's scale on a zone's central meridian.
_GRID_RADIUS_M = _CENTRAL_SCALE * RADIUS_M / (1.0 + _N) * (1.0 + _N**2 / 4.0 + _N**4 / 64.0)
_FALSE_EASTING_M, _SOUTHERN_FALSE_NORTHING_M = 5e5, 1e7
# The series to the fourth order, which is good to a millimetre for thousands of kilometres.
_ALPHAS = (
    _N / 2.0 - 2.0 * _N**2 / 3.0 + 5.0 * _N**3 / 16.0 + 41.0 * _N**4 / 180.0,
    13.0 * _N**2 / 48.0 - 3.0 * _N**3 / 5.0 + 557.0 * _N**4 / 1440.0,
    61.0 * _N**3 / 240.0 - 103.0 * _N**4 / 140.0,
    49561.0 * _N**4 / 161280.0,
)
_BETAS = (
    _N / 2.0 - 2.0 * _N**2 / 3.0 + 37.0 * _N**3 / 96.0 - _N**4 / 360.0,
    _N**2 / 48.0 + _N**3 / 15.0 - 437.0 * _N**4 / 1440.0,
    17.0 * _N**3 / 480.0 - 37.0 * _N**4 / 840.0,
    4397.0 * _N**4 / 161280.0,
)
_WIDEST_RAD = 1.5  # The series overflows far beyond any place on the grid.
_LATITUDE_ROUNDS = 6  # Each iteration divides the latitude's error by 150.


class Zone(NamedTuple):
    """Its grid goes on past its edges, so a vehicle never has to change zones."""

    number: int
    southern: bool

    @staticmethod
    def at(lat_deg: float, lon_deg: float) -> "Zone":
        """The standard zone, with the exceptions for Norway and Svalbard."""
        lon_deg = (lon_deg + 180.0) % 360.0 - 180.0
        number = int((lon_deg + 180.0) // 6.0) % 60 + 1
        if 56.0 <= lat_deg < 64.0 and 3.0 <= lon_deg < 6.0:
            number = 32
        elif lat_deg >= 72.0 and 0.0 <= lon_deg < 42.0:
            number = 31 + 2 * int((lon_deg + 3.0) // 12.0)
        return Zone(number, lat_deg < 0.0)

    def __str__(self) -> str:
        return f"{self.number} {'south' if self.southern else 'north'}"

    def to_grid_m(self, lat_deg: float, lon_deg: float) -> complex:
        """Easting + i northing."""
        # z = z' + sum of alpha_j sin(2 j z')
        on_sphere = self._on_sphere(lat_deg, lon_deg)
        z = _GRID_RADIUS_M * (on_sphere + _sine_series(_ALPHAS, on_sphere))
        return complex(z.imag, z.real) + self._false_origin_m

    def to_geodetic(self, grid_m: complex) -> tuple[float, float]:
        """Latitude and longitude, in degrees."""
        scaled = (grid_m - self._false_origin_m) / _GRID_RADIUS_M
        z = complex(scaled.imag, min(max(scaled.real, -_WIDEST_RAD), _WIDEST_RAD))
        # z' = z - sum of beta_j sin(2 j z),  w = 2 artanh(tan(z' / 2))
        w = 2.0 * cmath.atanh(cmath.tan(0.5 * (z - _sine_series(_BETAS, z))))
        lat_rad = 0.0
        for _ in range(_LATITUDE_ROUNDS):
            lat_rad = math.atan(math.sinh(w.real + _E * math.atanh(_E * math.sin(lat_rad))))
        lon_deg = math.remainder(math.degrees(w.imag) + self._meridian_deg, 360.0)
        return math.degrees(lat_rad), lon_deg

    def convergence_rad(self, lat_deg: float, lon_deg: float) -> float:
        """The angle from grid east to true east, counter-clockwise."""
        # dz / dw = (1 + sum of 2 j alpha_j cos(2 j z')) cos z', whose angle counts clockwise
        on_sphere = self._on_sphere(lat_deg, lon_deg)
        terms = (2 * j * one * cmath.cos(2 * j * on_sphere) for j, one in enumerate(_ALPHAS, 1))
        return -cmath.phase((1.0 + sum(terms)) * cmath.cos(on_sphere))

    @property
    def _meridian_deg(self) -> float:
        return 6.0 * self.number - 183.0

    @property
    def _false_origin_m(self) -> complex:
        return complex(_FALSE_EASTING_M, _SOUTHERN_FALSE_NORTHING_M * self.southern)

    def _on_sphere(self, lat_deg: float, lon_deg: float) -> complex:
        # z' = 2 arctan(tanh(w / 2))
        lat_rad = math.radians(lat_deg)
        isometric = math.asinh(math.tan(lat_rad)) - _E * math.atanh(_E * math.sin(lat_rad))
        w = complex(isometric, math.radians(math.remainder(lon_deg - self._meridian_deg, 360.0)))
        return 2.0 * cmath.atan(cmath.tanh(0.5 * w))


def _sine_series(coefficients: tuple[float, ...], z: complex) -> complex:
    return sum((one * cmath.sin(2 * j * z) for j, one in enumerate(coefficients, 1)), 0j)
