"""Rotations, TF, and where the sensors sit. The map frame is in `localizer.geodesy`."""
