"""What is wrong with the inputs, as the findings of `localizer.health`."""
