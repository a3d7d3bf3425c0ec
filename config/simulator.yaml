# A robot in Gazebo, as in Nav2's GPS tutorial. docs/settings.md describes every setting.
/**:
  ros__parameters:
    use_sim_time: true
    tf_mode: map_to_odom
    base_frame: base_link  # base_footprint serves as well
    use_imu_heading: true  # holds in a world whose axes are east, north and up
    gnss_sigma: 0.5  # simulated fixes often state no covariance
    heading_sigma: 0.02

    # For a simulator with left-handed axes:
    # gyro_scale: -1.0
