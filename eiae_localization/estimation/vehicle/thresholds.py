"""What counts as beyond doubt, as standing still and as hard driving, in every part."""

SIGNIFICANCE = 3.0  # Chosen: a number of sigmas that chance does not explain.
SURE = 0.9  # Chosen: a probability that is acted on.
STILL_MPS = 0.05  # Typical: many wheel sensors read zero below this speed.
STILL_RADPS = 0.03  # Typical: a slower turn cannot be told from a gyro's bias.
HARD_ACCEL_MPS2 = 3.0  # Typical: a vehicle seldom changes its velocity faster than this.
