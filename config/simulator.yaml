# A robot in Gazebo, as in Nav2's GPS tutorial. docs/settings.md describes every setting.
/**:
  ros__parameters:
    use_sim_time: true
    tf_mode: map_to_odom
    base_frame: base_link  # base_footprint serves as well
    gnss_sigma: 0.5  # ros_gz_bridge states no covariance; set the noise that you gave the sensor

    # Gazebo's IMU counts its yaw from the spawn pose, even in an ENU world. It is a true heading
    # only if the sensor has an <orientation_reference_frame> whose <localization> is ENU. Then:
    # use_imu_heading: true
    # heading_sigma: 0.02

    # For a simulator with left-handed axes:
    # gyro_scale: -1.0
