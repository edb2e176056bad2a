"""The likelihoods and equations, and their solution. They have no options and no prose."""
