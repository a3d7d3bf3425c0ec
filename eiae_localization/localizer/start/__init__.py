"""What may be known before the first fix: a dock, or the state that an earlier run has saved."""
