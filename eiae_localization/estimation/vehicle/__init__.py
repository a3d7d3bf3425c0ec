"""`eiae_vehicle`: EIAE_KF on a vehicle model, in which correlated GNSS error is a state."""
