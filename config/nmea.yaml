# For nmea_navsat_driver. docs/drivers.md has the driver's side, and docs/settings.md every setting.
#   ros2 launch eiae_localization localization.launch.py params_file:=nmea.yaml \
#     fix_topic:=/fix velocity_topic:=/vel heading_topic:=/heading
/**:
  ros__parameters:
    position_source: fix
    gps_velocity_type: twist
    gps_heading_type: quaternion
    gps_heading_convention: compass

    # HDT sentences state no accuracy. This is for 0.3 degrees, as from antennas a metre apart:
    # gps_heading_sigma: 0.005
    # baseline_yaw: 1.5708

    # Where /tf_static does not have the driver's frame_id:
    # antenna_offset: [0.2, 0.0, 0.5]

    # To take RTK fixed alone, since the driver gives float and WAAS the same status:
    # max_fix_sigma: 0.08
