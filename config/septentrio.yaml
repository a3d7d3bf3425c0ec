# For septentrio_gnss_driver, with its publish.navsatfix, publish.twist and publish.pose set to true.
# docs/drivers.md has the driver's side, and docs/settings.md every setting.
#   ros2 launch eiae_localization localization.launch.py params_file:=septentrio.yaml \
#     fix_topic:=/navsatfix velocity_topic:=/twist_gnss heading_topic:=/pose
/**:
  ros__parameters:
    position_source: fix
    gps_velocity_type: twist_with_covariance
    gps_heading_type: pose
    gps_heading_convention: enu  # The driver's use_ros_axis_orientation must stay true.
    fuse_pose: false  # The position in the driver's `pose` is in degrees.

    # The direction from the main antenna to the second, unless the driver's att_offset has it:
    # baseline_yaw: -1.5708

    # Where /tf_static does not have the driver's frame_id:
    # antenna_offset: [0.2, 0.0, 0.5]

    # To take RTK fixed alone, since the driver gives float and DGPS the same status:
    # max_fix_sigma: 0.05
