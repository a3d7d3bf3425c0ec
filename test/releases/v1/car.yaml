# A road vehicle with GNSS, an IMU and wheel speed, and no odom frame.
# docs/settings.md describes every setting.
/**:
  ros__parameters:
    tf_mode: map_to_base
    alert_limit: 5.0  # road level; 1.0 for lane level

    # Where /tf_static does not give them:
    # antenna_offset: [1.2, 0.0, 1.5]
    # imu_mounting: [3.1416, 0.0, 0.0]

    # Speed as TwistStamped on `twist`, as many CAN bridges give it:
    # speed_source: twist

    # Yaw rate from the steering angle on `joint_states`:
    # wheelbase: 2.7
    # steering_joints: [front_left_steering_joint, front_right_steering_joint]

    # A map frame that stays the same from one drive to the next:
    # datum: [37.8395, -122.2968, 0.0]
