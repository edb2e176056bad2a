"""Bayesian models and their sampler."""
