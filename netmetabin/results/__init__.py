"""The objects that users hold: labels on the numbers."""
