"""Stamped measurements in, estimates and verdicts out."""
