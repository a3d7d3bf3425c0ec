# A robot with two receivers, 1.5 m apart.
eiae_localization:
  ros__parameters:
    datum: [47.0, 8.0, 400.0]
    antenna_offset: [0.5, 0.0, 1.0]
    second_antenna_offset: [-1.0, 0.0, 1.0]
    speed_sigma: 0.05
    tf_mode: map_to_base
    alert_limit: 5.0
