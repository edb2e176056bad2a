"""Whether a model suits the data."""
