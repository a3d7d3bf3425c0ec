"""The measurement models, one to a file. Each gives an `Observation`, and changes no state."""
