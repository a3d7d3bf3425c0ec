# The node's settings for rover.sdf. With this datum the map frame is Gazebo's world frame.
/**:
  ros__parameters:
    use_sim_time: true
    datum: [14.6, 121.0, 50.0]
    antenna_offset: [0.15, 0.0, 0.6]
    gnss_sigma: 0.02
