"""GNSS, IMU and wheel fusion that reports its own error."""
