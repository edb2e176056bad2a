"""Treatments as sums of components."""
