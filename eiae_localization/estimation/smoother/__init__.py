"""The backward pass: the likeliest track, given all the steps that the vehicle filter took."""
