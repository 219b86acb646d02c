"""Makes cell profiles from measurements."""
