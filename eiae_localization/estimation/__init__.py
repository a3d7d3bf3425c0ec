"""The mathematics: no ROS, no files, no clock.

Positions are east and north in the map frame, in metres. Yaw is counter-clockwise from east.
Body axes are x forward, y left, z up. Equation numbers are those of Ghaleb et al. (2017).
"""
