"""The files that bags are kept in: mcap, sqlite3 and ROS 1, whole or cut short.

These readers are our own because they recover more from a damaged file than rosbags does: a bag
whose recorder lost power is often the one that someone needs. rosbags decodes and writes.
"""

STORAGES = ("mcap", "sqlite3")  # of a rosbag2 folder
BAG_FILES = {".mcap": "mcap", ".db3": "sqlite3", ".bag": "ros1"}  # a bag in one file, by suffix
