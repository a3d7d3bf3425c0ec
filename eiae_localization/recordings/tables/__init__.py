"""Drive folders, CSV, NMEA and GPX."""
