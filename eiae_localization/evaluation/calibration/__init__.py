"""`eiae calibrate`: the vehicle measured from a drive. Start at procedure.py."""
