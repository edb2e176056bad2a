"""The Bayesian method."""
