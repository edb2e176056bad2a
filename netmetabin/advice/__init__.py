"""Which method suits the data."""
