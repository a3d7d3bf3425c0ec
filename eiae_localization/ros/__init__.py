"""The ROS 2 shell round the Localizer. Only this package imports rclpy."""
