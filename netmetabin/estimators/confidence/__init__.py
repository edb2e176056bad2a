"""Confidence distributions (Yang et al. 2014)."""
