# For ublox_gps. docs/drivers.md has the driver's side, and docs/settings.md every setting.
#   ros2 launch eiae_localization localization.launch.py params_file:=ublox.yaml \
#     fix_topic:=/fix velocity_topic:=/fix_velocity heading_topic:=/navheading
# Versions after 2.3.0 have /ublox_gps_node/fix and /ublox_gps_node/fix_velocity.
/**:
  ros__parameters:
    position_source: fix
    gps_velocity_type: twist_with_covariance
    gps_heading_type: imu
    gps_heading_convention: ublox_2_3  # A later version's heading is recognised, and read as enu.

    # With a moving base, the direction from its antenna to the rover's, in the base frame:
    # baseline_yaw: 1.5708

    # Where /tf_static does not have the driver's frame_id:
    # antenna_offset: [0.2, 0.0, 0.5]

    # To take RTK fixed alone:
    # min_fix_status: 2
