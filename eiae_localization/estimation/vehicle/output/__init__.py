"""From the state to a Solution: the pose, its covariance and its bound."""
