"""Estimation, on arrays only."""
