# A differential-drive robot under Nav2. Its driver or local EKF publishes odom to base_link.
# docs/settings.md describes every setting.
/**:
  ros__parameters:
    tf_mode: map_to_odom
    base_frame: base_link
    speed_sigma: 0.05

    # Only if the IMU's orientation is a true heading, zero facing east:
    # use_imu_heading: true
    # imu_yaw_offset: 0.0

    # Waypoints saved in the map frame need the same datum every time:
    # datum: [37.8395, -122.2968, 0.0]
