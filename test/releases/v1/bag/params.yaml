/**:
  ros__parameters:
    algorithm: "eiae"
    datum: [37.8395, -122.2968, 0.0]
    use_imu_heading: true
    gnss_sigma: 10.0
    speed_sigma: 0.3
    accel_sigma: 0.1
    heading_sigma: 0.005235987755982988
    gyro_sigma: 0.002
