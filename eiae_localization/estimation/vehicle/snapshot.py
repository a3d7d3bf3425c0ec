"""The parts replace their fields and never change them, so a shallow copy is a snapshot."""

from typing import TypeVar

_Part = TypeVar("_Part")


def twin(part: _Part) -> _Part:
    """A shallow copy, at a fifth of the cost of `copy.copy`."""
    copied = object.__new__(type(part))
    copied.__dict__.update(part.__dict__)
    return copied
