"""Confidence distributions."""
