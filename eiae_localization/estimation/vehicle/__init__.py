"""The default filter, `eiae_vehicle`: start at filter.py. docs/vehicle-filter.md has the reasons.

A vector in the plane is a complex number: east + i north in the map, forward + i left on the body.
Every part is immutable, and returns its successor.
"""
