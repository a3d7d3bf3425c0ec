"""The formats that receivers, phones and ROS write: one module each, listed in `formats.py`."""
