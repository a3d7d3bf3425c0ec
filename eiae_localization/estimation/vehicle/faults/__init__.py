"""What may fail and how often, and the decisions that the models leave open."""
