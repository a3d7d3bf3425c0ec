"""Dual numbers: values that carry their derivatives by each state.

The models are written as plain equations of these, so no Jacobian is derived by hand. A value is
a number, or an array with one entry for each estimate of a stack. A vector in the plane is a
complex number: east + i north in the map frame, and forward + i left in the base frame.
"""

from typing import Any

import numpy as np

Values = Any  # a number, or an array along the stack
Slopes = dict[str, Values]


class Dual:
    __slots__ = ("slopes", "value")
    __array_ufunc__ = None  # This makes numpy leave `array * dual` to this class.

    def __init__(self, value: Values, slopes: Slopes) -> None:
        self.value, self.slopes = value, slopes

    def __add__(self, other: "Dual | Values") -> "Dual":
        if type(other) is not Dual:
            return Dual(self.value + other, self.slopes)
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        return Dual(self.value + other.value, _sum(self.slopes, other.slopes))

    __radd__ = __add__

    def __neg__(self) -> "Dual":
        return Dual(-self.value, _times(self.slopes, -1.0)) if self is not ZERO else self

    def __sub__(self, other: "Dual | Values") -> "Dual":
        if type(other) is not Dual:
            return Dual(self.value - other, self.slopes)
        return self + -other

    def __rsub__(self, other: Values) -> "Dual":
        return -self + other

    def __mul__(self, other: "Dual | Values") -> "Dual":
        if self is ZERO:
            return ZERO
        if type(other) is not Dual:
            if type(other) in _NUMBERS and other in (0, 1):  # Flags switch whole terms on and off.
                return self if other else ZERO
            return Dual(self.value * other, _times(self.slopes, other))
        if other is ZERO:
            return ZERO
        slopes = _sum(_times(self.slopes, other.value), _times(other.slopes, self.value))
        return Dual(self.value * other.value, slopes)

    __rmul__ = __mul__

    @property
    def real(self) -> "Dual":
        return Dual(self.value.real, {state: slope.real for state, slope in self.slopes.items()})

    @property
    def imag(self) -> "Dual":
        return Dual(self.value.imag, {state: slope.imag for state, slope in self.slopes.items()})

    def squared(self) -> "Dual":
        return Dual(self.value * self.value, _times(self.slopes, 2.0 * self.value))

    def reciprocal(self) -> "Dual":
        value = 1.0 / self.value
        return Dual(value, _times(self.slopes, -value * value))

    def held(self, where: Values) -> "Dual":
        """The same value, taken as exact where `where` is 1, so that nothing is learnt of it."""
        if self is ZERO or (type(where) in _NUMBERS and not where):
            return self
        return Dual(self.value, _times(self.slopes, 1.0 - where))

    def wrapped(self) -> "Dual":
        """The same angle in [-pi, pi)."""
        return Dual((self.value + np.pi) % (2.0 * np.pi) - np.pi, self.slopes)


ZERO = Dual(0.0, {})
UNIT = 1.0  # A state's slope by itself is this very object, which spares multiplying by it.
_NUMBERS = (float, bool, int)


def rotation(angle_rad: Dual) -> Dual:
    """exp(i angle), which turns a vector counter-clockwise by that angle."""
    value = np.exp(1j * angle_rad.value)
    return Dual(value, _times(angle_rad.slopes, 1j * value))


def _times(slopes: Slopes, factor: Values) -> Slopes:
    scaled = {}
    for state, slope in slopes.items():
        scaled[state] = factor if slope is UNIT else slope * factor
    return scaled


def _sum(first: Slopes, second: Slopes) -> Slopes:
    slopes = first.copy()
    for state, slope in second.items():
        slopes[state] = slopes[state] + slope if state in slopes else slope
    return slopes
