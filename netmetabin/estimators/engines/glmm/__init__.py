"""Generalised linear models of the arms, which the sampler and maximum likelihood share."""
