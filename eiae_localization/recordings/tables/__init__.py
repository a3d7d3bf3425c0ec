"""Drive folders and CSV files, and in `logs/` the formats of receivers and phones."""
