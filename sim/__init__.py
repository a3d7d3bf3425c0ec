"""A robot in Gazebo that steers on the node's output. docs/simulation.md says how to run it."""
