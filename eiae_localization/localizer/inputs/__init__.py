"""One module for each sensor, which checks its messages and brings them to the base frame."""
