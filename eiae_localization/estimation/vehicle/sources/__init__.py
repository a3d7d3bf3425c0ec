"""The sensors, one to a module. `base` has the pattern that they share."""
