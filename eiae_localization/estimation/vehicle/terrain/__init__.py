"""Roll, pitch and height."""
