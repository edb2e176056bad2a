"""Conditional and penalised likelihoods."""
